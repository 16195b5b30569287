// Draws each figure as it nears the screen, and all that would be printed before printing.
(() => {
  "use strict";
  const MOST_CONTEXTS = 4;
  const SCENE_WIDTH = 530;
  const template = JSON.parse(document.getElementById("plot-template").textContent);
  const plots = [...document.querySelectorAll(".plot")];
  const touch = matchMedia("(pointer: coarse)").matches;
  const drawnWidths = new Map(), near = new Set();
  let webgl;

  const isShown = (plot) => !plot.closest("[hidden], details:not([open])");

  function hasWebgl() {
    webgl ??= Boolean(document.createElement("canvas").getContext("webgl"));
    return webgl;
  }

  function stepBack(eye, factor) {
    for (const axis of "xyz") eye[axis] *= factor;
  }

  // A new width gets a new plot: Plotly's own resizing finishes too late for the printer.
  function draw(plot) {
    const width = plot.clientWidth;
    if (!isShown(plot) || !width || drawnWidths.get(plot) === width) return;
    drawnWidths.set(plot, width);
    const figure = JSON.parse(plot.nextElementSibling.textContent), spatial = "scene" in figure.layout;
    if (spatial && !hasWebgl()) {
      plot.classList.add("undrawable");
      plot.textContent = "This browser has no WebGL, which the 3-D view needs. The next figure shows the same values.";
      return;
    }
    Object.assign(figure.layout, { template, width });
    if (spatial) stepBack(figure.layout.scene.camera.eye, Math.max(1, SCENE_WIDTH / width));
    // On a phone, a finger on a figure should scroll the page.
    if (touch && !spatial) figure.layout.dragmode = false;
    // Naming the buttons leaves out any that would send the figure somewhere.
    const buttons = spatial ? ["resetCameraLastSave3d", "toImage"] : ["zoom2d", "pan2d", "resetScale2d", "toImage"];
    figure.config = { displaylogo: false, scrollZoom: false, modeBarButtons: [buttons] };
    if (touch) figure.config.displayModeBar = false;
    Plotly.newPlot(plot, figure).then(() => plot.classList.add("drawn"));
  }

  // A browser keeps only a few WebGL contexts alive, so 3-D figures that are out of sight give theirs up.
  function release(plot) {
    const spatial = [...drawnWidths.keys()].filter((other) => other.layout?.scene);
    if (!spatial.includes(plot) || (isShown(plot) && spatial.length <= MOST_CONTEXTS)) return;
    Plotly.purge(plot);
    plot.classList.remove("drawn");
    drawnWidths.delete(plot);
  }

  const watcher = new IntersectionObserver(
    (entries) => {
      for (const { target, isIntersecting } of entries) {
        near[isIntersecting ? "add" : "delete"](target);
        (isIntersecting ? draw : release)(target);
      }
    },
    { rootMargin: "300px" },
  );
  plots.forEach((plot) => watcher.observe(plot));
  new ResizeObserver(() => requestAnimationFrame(() => near.forEach(draw))).observe(document.body);

  addEventListener("beforeprint", () => {
    document.documentElement.classList.add("printing");
    plots.filter(isShown).forEach(draw);
  });
  addEventListener("afterprint", () => {
    document.documentElement.classList.remove("printing");
    near.forEach(draw);
  });
})();
