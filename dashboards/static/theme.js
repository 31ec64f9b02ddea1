// Loaded before the page is drawn, so that it never flashes in the wrong theme.
(() => {
  const stored = (value) => {
    try {
      if (value) localStorage.setItem("spc-theme", value);
      return localStorage.getItem("spc-theme");
    } catch {
      return null; // A locked-down browser has no storage.
    }
  };
  const root = document.documentElement;
  const preferred = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  root.dataset.theme = new URLSearchParams(location.search).get("theme") || stored() || preferred;

  document.addEventListener("click", (event) => {
    if (!event.target.closest("[data-switch-theme]")) return;
    root.dataset.theme = root.dataset.theme === "dark" ? "light" : "dark";
    stored(root.dataset.theme);
    document.dispatchEvent(new Event("spc:theme"));
  });
})();
