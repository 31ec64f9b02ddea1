// Small conveniences. Every form also works without them.
document.addEventListener("change", ({ target }) => {
  // Ticking an alert brings out what can be done with those ticked.
  if (target.matches("[form=many]:checked")) target.form.closest("details").open = true;
  if (target.matches("[data-submit]")) {
    // A ready-made range takes the place of typed days.
    if (target.name === "range") for (const field of target.form.querySelectorAll("[data-custom]")) field.disabled = true;
    target.form.requestSubmit();
  }
});

// A draft is activated as it was studied, so changed choices must be studied first.
document.addEventListener("input", ({ target }) => {
  if (target.form?.id !== "choices") return;
  for (const button of document.querySelectorAll("[data-needs-study]")) button.disabled = true;
  for (const hint of document.querySelectorAll("[data-study-hint]")) hint.hidden = false;
});

document.addEventListener("click", ({ target }) => {
  if (target.closest("[data-back]")) history.back();
});

// A second click on a slow upload would send it twice.
document.addEventListener("submit", (event) => {
  const form = event.target;
  if (form.getAttribute("method") !== "post") return;
  if (form.ariaBusy === "true") event.preventDefault();
  form.ariaBusy = "true";
  document.body.style.cursor = "progress";
});
window.addEventListener("pageshow", () => {
  for (const form of document.forms) form.ariaBusy = null;
  for (const field of document.querySelectorAll("[data-custom]")) field.disabled = false;
  document.body.style.cursor = "";
  // What is current may lie beyond the edge of a long table.
  for (const row of document.querySelectorAll(".tall tr[aria-current]")) row.closest(".tall").scrollTop = row.offsetTop - 100;
});
