const plan = JSON.parse(document.getElementById("plan")?.textContent ?? "null");
const choice = document.getElementById("choice");
let chosen = "";
let showOnMap = () => {};

function choose(route) {
  chosen = route;
  if (choice) choice.value = route;
  for (const part of document.querySelectorAll("[data-route]")) {
    part.classList.toggle("dimmed", route !== "" && part.dataset.route !== route);
  }
  for (const part of route === "" ? [] : document.querySelectorAll(`.scroll [data-route="${route}"]`)) {
    const box = part.closest(".scroll");
    if (box.querySelector(`[data-route="${route}"]`) !== part) continue;
    box.scrollTop += part.getBoundingClientRect().top - box.getBoundingClientRect().top - 40;
  }
  showOnMap(route);
}

document.addEventListener("click", (event) => {
  const route = event.target.closest(".scroll [data-route]")?.dataset.route;
  if (route !== undefined) choose(route === chosen ? "" : route);
});

function drawMap() {
  const count = plan.routes.reduce((sum, route) => sum + route.stops.length, plan.unserved.length);
  const radius = Math.max(2.5, Math.min(6, 70 / Math.sqrt(count + 1)));
  const plane = { crs: L.CRS.Simple, minZoom: -40, maxZoom: 30 };
  const map = L.map("map", { preferCanvas: count > 3000, zoomSnap: 0.25, ...(plan.tiles ? { maxZoom: 19 } : plane) });
  const places = [...plan.routes.flatMap((route) => route.stops), ...plan.depots, ...plan.stations, ...plan.unserved];
  const fit = (points) => map.fitBounds(points.map(([y, x]) => [y, x]), { padding: [24, 24], animate: false });
  fit(places);

  // Leaflet takes a string for markup, so each text goes into an element first.
  const text = (lines) => () => Object.assign(document.createElement("div"), { textContent: lines.join("\n") });
  const dot = ([y, x, ...lines], style) => L.circleMarker([y, x], { radius, fillOpacity: 1, weight: 1, ...style }).bindPopup(text(lines));
  const badge = ([y, x, ...lines], className, html, size) =>
    L.marker([y, x], { icon: L.divIcon({ className, html, iconSize: [size, size] }) }).bindPopup(text(lines));

  const groups = plan.routes.map((route, index) => {
    const line = L.polyline(route.line, { color: route.colour, weight: count > 500 ? 2 : 3, opacity: 0.85, className: "way" });
    const stops = route.stops.map((stop) => dot(stop, { color: "#fff", fillColor: route.colour, className: "visit" }));
    line.on("click", () => choose(chosen === String(index) ? "" : String(index)));
    return L.featureGroup([line, ...stops]).addTo(map);
  });
  for (const place of plan.unserved) dot(place, { color: "#d11a2a", fillColor: "#fff", weight: 2.5, className: "missed" }).addTo(map);
  for (const place of plan.stations) badge(place, "station", "", 11).addTo(map);
  for (const place of plan.depots) badge(place, "depot", "", 14).addTo(map);

  const numbers = L.layerGroup().addTo(map);
  showOnMap = (route) => {
    numbers.clearLayers();
    groups.forEach((group, index) => {
      const opacity = route === "" || route === String(index) ? 1 : 0.12;
      group.setStyle({ opacity: opacity * 0.85, fillOpacity: opacity });
    });
    if (route === "") return fit(places);
    const { stops, line, colour } = plan.routes[route];
    groups[route].bringToFront();
    stops.forEach((stop, at) => {
      badge(stop, "number", String(at + 1), 20).addTo(numbers).getElement().style.background = colour;
    });
    fit(line);
  };
  choice.addEventListener("change", () => choose(choice.value));

  const credit = '© <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a> contributors';
  const attribution = plan.tiles?.includes("openstreetmap") ? credit : "";
  const streets = plan.tiles && L.tileLayer(plan.tiles, { maxZoom: 19, attribution, referrerPolicy: "origin" });
  document.getElementById("streets")?.addEventListener("change", (event) => {
    event.target.checked ? streets.addTo(map) : streets.remove();
    // A file has no origin, so the browser sends no Referer, which OpenStreetMap's servers ask for.
    document.getElementById("refusal")?.toggleAttribute("hidden", !event.target.checked || location.protocol !== "file:");
  });
}

if (plan) drawMap();
