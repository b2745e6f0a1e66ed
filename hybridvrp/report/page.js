let chosen;
let dragged = false;
document.addEventListener("click", (event) => {
  if (dragged) return;
  const route = event.target.closest("[data-route]")?.dataset.route;
  chosen = route === chosen ? undefined : route;
  for (const part of document.querySelectorAll("[data-route]")) {
    part.classList.toggle("dimmed", chosen !== undefined && part.dataset.route !== chosen);
  }
});
document.addEventListener("pointerdown", () => (dragged = false));

const map = document.getElementById("map");
if (map) {
  const view = map.viewBox.baseVal;
  map.addEventListener("wheel", (event) => {
    if (!event.ctrlKey) return;
    event.preventDefault();
    const factor = event.deltaY > 0 ? 1.2 : 1 / 1.2;
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(map.getScreenCTM().inverse());
    view.x = at.x - (at.x - view.x) * factor;
    view.y = at.y - (at.y - view.y) * factor;
    view.width *= factor;
    view.height *= factor;
    for (const dot of map.querySelectorAll("circle")) dot.r.baseVal.value *= factor;
  });
  map.addEventListener("pointermove", (event) => {
    if (!event.buttons) return;
    dragged = true;
    view.x -= (event.movementX * view.width) / map.clientWidth;
    view.y -= (event.movementY * view.width) / map.clientWidth;
  });
}
