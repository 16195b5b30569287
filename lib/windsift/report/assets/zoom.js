// Zooming by touch. Two fingers zoom, one moves a zoomed figure sideways, and up or down still scrolls the page.
function addTouchZoom(plot) {
  "use strict";
  const STEP = 2;
  const fingers = new Map();
  let start, frame;

  // Time alone is zoomed where there is a time axis, so that a series keeps its height.
  function zoomable() {
    const layout = plot._fullLayout, letters = layout.xaxis.type === "date" ? /^xaxis\d*$/ : /^[xy]axis\d*$/;
    return Object.keys(layout)
      .filter((name) => letters.test(name) && !layout[name].fixedrange)
      .map((name) => ({ name, axis: layout[name], ends: layout[name].range.map((end) => layout[name].r2l(end)) }));
  }

  // How far along an axis a point of the screen lies, from 0 to 1.
  function along({ name, axis }, point) {
    const box = plot.getBoundingClientRect();
    if (!point) return 0.5;
    if (name[0] === "x") return (point.x - box.left - axis._offset) / axis._length;
    return 1 - (point.y - box.top - axis._offset) / axis._length;
  }

  // Magnifies by `factor`, and brings what lay under `from` to `to`.
  function zoom(axes, factor, from, to) {
    if (!plot._fullLayout) return;
    const ranges = axes.map((one) => {
      const [low, high] = one.ends, span = (high - low) / factor;
      const first = low + along(one, from) * (high - low) - along(one, to) * span;
      return [`${one.name}.range`, [first, first + span].map((end) => one.axis.l2r(end))];
    });
    plot.classList.add("zoomed");
    Plotly.relayout(plot, Object.fromEntries(ranges));
  }

  function grip() {
    const [a, b = a] = fingers.values();
    return { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2, gap: Math.hypot(a.x - b.x, a.y - b.y) || 1 };
  }

  function follow(event) {
    const moves = event.type === "pointermove";
    if (event.pointerType !== "touch" || !plot._fullLayout || (moves && !fingers.has(event.pointerId))) return;
    if (moves || event.type === "pointerdown") fingers.set(event.pointerId, { x: event.clientX, y: event.clientY });
    else fingers.delete(event.pointerId);
    plot.classList.toggle("held", fingers.size > 0);
    if (!moves) return void (start = fingers.size ? { axes: zoomable(), ...grip() } : undefined);
    const from = start, now = grip();
    if (fingers.size === 1) {
      if (!plot.classList.contains("zoomed") || Math.abs(now.x - from.x) <= Math.abs(now.y - from.y) + 8) return;
      now.y = from.y;
    }
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(() => zoom(from.axes, now.gap / from.gap, from, now));
  }

  for (const type of ["pointerdown", "pointermove", "pointerup", "pointercancel"]) plot.addEventListener(type, follow);
  // Plotly counts each finger that lands as a click, so a quick pinch would be a double click, and a scroll a click.
  // It still learns of a tap, from the mouse events that the browser sends after one.
  plot.addEventListener("touchstart", (event) => event.stopPropagation(), { capture: true, passive: true });
  plot.addEventListener("touchmove", (event) => fingers.size > 1 && event.cancelable && event.preventDefault(), { passive: false });

  const bar = Object.assign(document.createElement("span"), { className: "zoom" });
  const actions = [
    ["+", "Zoom in", () => zoom(zoomable(), STEP)],
    ["−", "Zoom out", () => zoom(zoomable(), 1 / STEP)],
    ["↺", "Reset the zoom", () => plot.dispatchEvent(new Event("redraw"))],
  ];
  for (const [textContent, ariaLabel, onclick] of actions) {
    bar.append(Object.assign(document.createElement("button"), { type: "button", textContent, ariaLabel, onclick }));
  }
  plot.before(bar);
}
