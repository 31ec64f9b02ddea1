// Turns a kiosk's pages: six tiles at a time, and in a small plant then each process enlarged.
(() => {
  const PER_PAGE = 6;
  const wall = document.getElementById("tiles");
  const seconds = Number(new URLSearchParams(location.search).get("seconds") ?? 15);
  let turn = 0;

  function pagesOf(tiles) {
    const pages = [];
    for (let start = 0; start < tiles.length; start += PER_PAGE) pages.push(tiles.slice(start, start + PER_PAGE));
    if (pages.length !== 1 || tiles.length === 1) return pages;
    // A calm process never fills the screen while another needs attention.
    const troubled = tiles.filter((tile) => tile.matches(".act, .watch, .unknown"));
    return (troubled.length ? troubled : tiles).flatMap((tile) => [tiles, [tile]]);
  }

  function show() {
    const tiles = [...wall.querySelectorAll(".tile")];
    const pages = pagesOf(tiles);
    const page = pages[turn % pages.length] ?? [];
    for (const tile of tiles) tile.hidden = !page.includes(tile);
    wall.dataset.showing = page.length;
    const paged = tiles.length > PER_PAGE;
    document.getElementById("page").textContent = paged ? `Page ${(turn % pages.length) + 1} of ${pages.length}` : "";
  }

  show();
  document.addEventListener("spc:refreshed", show);
  if (seconds > 0) {
    setInterval(() => {
      turn += 1;
      show();
    }, 1000 * seconds);
  }
})();
