// Shows the chosen part of each choice, and uncovers what a link points to.
// `goTo(anchor)` follows a link. In the app, `places` has the address of each anchor that is on another page.
const goTo = (() => {
  "use strict";
  const places = JSON.parse(document.getElementById("places")?.textContent ?? "{}");
  const selectOf = (choice) => choice.querySelector(":scope > label select");
  const panelsOf = (choice) => [...choice.querySelectorAll(":scope > .panel")];

  function choose(choice, index) {
    selectOf(choice).selectedIndex = index;
    panelsOf(choice).forEach((panel, place) => (panel.hidden = place !== index));
  }

  // Going from one turbine to the next keeps the filter, say, that the reader was looking at.
  function keepInnerChoice(from, to) {
    const before = from.querySelector(".choice.open"), after = to.querySelector(".choice.open");
    if (!before || !after) return;
    const index = [...selectOf(after).options].findIndex((option) => option.value === selectOf(before).value);
    if (index >= 0) choose(after, index);
  }

  function uncover(id) {
    const target = document.getElementById(id);
    for (let node = target; node; node = node.parentElement) {
      if (node.matches(".panel")) choose(node.parentElement, panelsOf(node.parentElement).indexOf(node));
      if (node.matches("details")) node.open = true;
    }
    (target?.matches(".panel") ? target.parentElement : target)?.scrollIntoView();
  }

  for (const choice of document.querySelectorAll(".choice.open")) {
    const select = selectOf(choice);
    select.autocomplete = "off";
    select.onchange = () => {
      const panels = panelsOf(choice);
      keepInnerChoice(panels.find((panel) => !panel.hidden), panels[select.selectedIndex]);
      choose(choice, select.selectedIndex);
    };
  }

  // In a notebook's frame, a plain link would load the notebook's own address.
  function follow(id) {
    if (Object.hasOwn(places, id)) return location.assign(places[id]);
    if (!document.getElementById(id)) return;
    if (window === window.top) location.hash = id;
    uncover(id);
  }

  document.addEventListener("click", (event) => {
    const link = event.target.closest?.('a[href^="#"]');
    if (!link) return;
    event.preventDefault();
    follow(link.hash.slice(1));
  });
  addEventListener("hashchange", () => uncover(location.hash.slice(1)));
  uncover(location.hash.slice(1));
  return follow;
})();
