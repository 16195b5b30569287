// Plotly draws an animation's buttons and slider as pictures, which no keyboard reaches. These are real ones.
function addAnimationControls(plot, figure) {
  "use strict";
  const [slider] = figure.layout.sliders, [play, pause] = figure.layout.updatemenus[0].buttons;
  const last = slider.steps.length - 1, prefix = slider.currentvalue.prefix;
  const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
  const button = make("button", { type: "button", textContent: play.label }), said = make("output");
  const range = make("input", { type: "range", max: last, ariaLabel: prefix.replace(/\W+$/, "") });
  const bar = make("div", { className: "player" });
  // An animation that is cut short rejects its promise.
  const animate = (...args) => plot.data && Plotly.animate(plot, ...args).catch(() => {});

  function show(step) {
    range.value = step;
    range.ariaValueText = slider.steps[step].label;
    said.textContent = prefix + slider.steps[step].label;
    if (step === last) button.textContent = play.label;
  }

  button.onclick = () => {
    const wasPlaying = button.textContent === pause.label, at = range.valueAsNumber;
    button.textContent = wasPlaying ? play.label : pause.label;
    const names = slider.steps.slice(at === last ? 0 : at + 1).map((step) => step.args[0][0]);
    if (wasPlaying) animate(...pause.args);
    else animate(names, { ...play.args[1], fromcurrent: false });
  };
  range.oninput = () => {
    button.textContent = play.label;
    show(range.valueAsNumber);
    animate(...slider.steps[range.valueAsNumber].args);
  };
  plot.addEventListener("drawn", () => {
    show(slider.active);
    plot.on("plotly_animatingframe", ({ name }) => {
      if (button.textContent === pause.label) show(slider.steps.findIndex((step) => step.args[0][0] === name));
    });
  });
  show(slider.active);
  bar.append(button, range, said);
  plot.nextElementSibling.after(bar);
}
