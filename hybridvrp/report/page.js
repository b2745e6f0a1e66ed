const plan = JSON.parse(document.getElementById("plan")?.textContent ?? "null");
const choice = document.getElementById("choice");
const contents = JSON.parse(document.getElementById("index").textContent);
const MOST_FOUND = 8;
let chosen = "";
let day = "";
const isOnDay = (route) => day === "" || String(contents.days[route]) === day;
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

function chooseDay(chosenDay) {
  day = chosenDay;
  if (document.getElementById("day")) document.getElementById("day").value = day;
  for (const part of document.querySelectorAll("[data-day]")) part.hidden = day !== "" && part.dataset.day !== day;
  for (const row of document.querySelectorAll("tr[data-route]")) row.hidden = !isOnDay(row.dataset.route);
  for (const option of choice?.options ?? []) option.hidden = option.value !== "" && !isOnDay(option.value);
  choose("");
}

function reveal(route) {
  if (!isOnDay(route)) chooseDay(String(contents.days[route]));
  choose(String(route));
}

function search(words) {
  const found = words ? contents.orders.filter(([text]) => text.includes(words)) : [];
  const exact = (order) => Number(order[0].split(" ")[0] === words);
  found.sort((one, other) => exact(other) - exact(one));
  const item = (textContent) => Object.assign(document.createElement("li"), { textContent });
  const items = found.slice(0, MOST_FOUND).map(([, route, where]) => {
    if (route === null) return item(where);
    const button = Object.assign(document.createElement("button"), { textContent: where, onclick: () => reveal(route) });
    const own = item("");
    own.append(button);
    return own;
  });
  if (found.length > MOST_FOUND) items.push(item(`and ${found.length - MOST_FOUND} more`));
  if (words && !found.length) items.push(item("No order has these words."));
  document.getElementById("found").replaceChildren(...items);
  if (found.length === 1 && found[0][1] !== null) reveal(found[0][1]);
  else if (chosen !== "") choose("");
}

document.getElementById("day")?.addEventListener("change", (event) => chooseDay(event.target.value));
document.getElementById("search").addEventListener("input", (event) => search(event.target.value.trim().toLowerCase()));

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
      isOnDay(index) ? group.addTo(map) : group.remove();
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
