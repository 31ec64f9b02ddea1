// Draws each .chart: from its data-figure, or from data-source, again whenever #stamp changes.
(() => {
  const CONFIG = {
    responsive: true,
    displaylogo: false,
    // Plotly would offer to upload the plant's data to its own cloud.
    showSendToCloud: false,
    showTips: false,
    doubleClick: "autosize",
    modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "toImage"]],
  };
  const touch = matchMedia("(pointer: coarse)").matches;
  // From a trace's name to its entry in the key.
  const SIGNS = new Map([...["Note", "Set-up", "Late", "Void", "Pattern"].map((name) => [name, name]), ["Out of specification", "Outside"]]);
  const lotAxes = (layout) => Object.keys(layout).filter((key) => key.startsWith("xaxis"));
  const zoomOf = (chart) => (chart.layout?.xaxis?.autorange === false ? [...chart.layout.xaxis.range] : null);
  const inkOf = (chart) => getComputedStyle(chart).color;

  // Lots' names as ticks, as many as fit the width and the zoom.
  function ticks(chart, layout, zoom) {
    const { numbers, names } = layout.meta;
    const inView = numbers.map((_, index) => index).filter((index) => !zoom || (numbers[index] >= zoom[0] && numbers[index] <= zoom[1]));
    const longest = inView.reduce((most, index) => Math.max(most, Math.min(names[index].length, 18)), 0);
    const gap = ((numbers[inView.at(-1)] - numbers[inView[0]] + 1) * (longest * 7.5 + 44)) / Math.max(chart.clientWidth - 60, 100);
    const chosen = [];
    // From the right, so that the newest lot is always named.
    for (const index of inView.reverse()) if (!chosen.length || numbers[chosen[0]] - numbers[index] >= gap) chosen.unshift(index);
    return { tickvals: chosen.map((index) => numbers[index]), ticktext: chosen.map((index) => names[index]) };
  }

  function draw(chart, { data, layout }) {
    const stacked = Boolean(layout.meta);
    const zoom = stacked ? zoomOf(chart) : null;
    layout.font.color = inkOf(chart);
    layout.modebar = { bgcolor: "rgba(0,0,0,0)", color: "#7d8a99", activecolor: "#3d84d6" };
    // On a touch screen a drag must scroll the page, until a tool is chosen.
    layout.dragmode = chart.layout?.dragmode ?? (touch ? false : "zoom");
    for (const key of stacked ? lotAxes(layout) : []) {
      Object.assign(layout[key], zoom ? { range: [...zoom], autorange: false } : { autorange: true });
      if (layout[key].type !== "date") Object.assign(layout[key], ticks(chart, layout, zoom));
    }
    for (const label of layout.annotations ?? []) {
      if (label.name === "limit") label.visible = chart.clientWidth > 480 || label.text.length < 14;
    }
    // The key names the rarer signs only where they are drawn.
    if (stacked) chart.parentElement.dataset.signs = data.flatMap((trace) => SIGNS.get(trace.name) ?? []).join(" ");
    const first = !chart.layout;
    chart.style.height = `${layout.height}px`;
    if (first) chart.replaceChildren();
    return Plotly.react(chart, data, layout, { ...CONFIG, displayModeBar: stacked && "hover" }).then(() => first && stacked && listen(chart));
  }

  const redraw = (chart) => draw(chart, { data: chart.data, layout: structuredClone(chart.layout) });

  // The page of the zoomed lots, for a thinned chart.
  function offerDetail(chart) {
    const link = document.getElementById("detail");
    const zoom = zoomOf(chart);
    if (!link) return;
    const lots = chart.data.filter((trace) => trace.name === "Lot").flatMap((trace) => trace.customdata.filter((_, index) => {
      const x = typeof trace.x[index] === "string" ? trace.x[index].replace("T", " ") : trace.x[index];
      return zoom && x >= zoom[0] && x <= zoom[1];
    }));
    link.hidden = !lots.length;
    const query = new URLSearchParams(location.search);
    for (const name of ["range", "since", "until"]) query.delete(name);
    query.set("first", lots.reduce((a, b) => Math.min(a, b), Infinity));
    query.set("to", lots.reduce((a, b) => Math.max(a, b), 0));
    link.search = query;
  }

  function listen(chart) {
    chart.on("plotly_relayout", () => redraw(chart).then(() => offerDetail(chart)));
    if (!chart.dataset.lots) return;
    chart.on("plotly_hover", () => chart.classList.add("pointing"));
    chart.on("plotly_unhover", () => chart.classList.remove("pointing"));
    chart.on("plotly_click", ({ points }) => location.assign(`${chart.dataset.lots}/${points[0].customdata}`));
  }

  function follow(chart) {
    let [drawn, busy, pressed, restUntil] = [null, false, false, 0];
    chart.addEventListener("pointerdown", () => (pressed = true));
    for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => (pressed = false), true);

    async function update() {
      const stamp = document.getElementById("stamp").textContent;
      if (busy || stamp === drawn || performance.now() < restUntil) return;
      busy = true;
      const started = performance.now();
      const source = new URL(chart.dataset.source, location.href);
      // The lots that are zoomed in on must not slide out of the range.
      const fixed = ["since", "until", "to"].some((name) => source.searchParams.has(name));
      if (zoomOf(chart) && !fixed) source.searchParams.set("first", chart.layout.meta.numbers[0]);
      try {
        const response = await fetch(source, { headers: { "X-Refresh": "1" }, signal: AbortSignal.timeout(60000) });
        if (!response.ok) throw new Error(`error ${response.status}`);
        const figure = await response.json();
        // Drawing now would break off a drag. The next refresh tries again.
        if (pressed) return;
        chart.hidden = !figure.data.length;
        if (figure.data.length) await draw(chart, figure);
        drawn = stamp;
        chart.classList.remove("behind");
      } catch {
        chart.classList.add("behind");
      } finally {
        busy = false;
        // A very long range must leave the browser and the server time for other things.
        restUntil = performance.now() + 3 * (performance.now() - started);
      }
    }
    document.addEventListener("spc:refreshed", update);
    update();
  }

  // One label's value means nothing under another. This runs before the form is sent.
  document.addEventListener("change", ({ target }) => {
    if (target.name === "label" && target.form.elements.value) target.form.elements.value.value = "";
  }, true);

  const charts = [...document.querySelectorAll(".chart")];
  for (const chart of charts) {
    if (chart.dataset.source) follow(chart);
    else draw(chart, JSON.parse(chart.dataset.figure));
  }
  document.addEventListener("spc:theme", () => charts.filter((chart) => chart.layout).forEach(redraw));
})();
