// The page around the map: its lists choose what the map shows, and so what is printed.

function showPage(data) {
  "use strict";

  const plane = { crs: L.CRS.Simple, minZoom: -60, maxZoom: 60 };
  const limits = data.geographic ? { maxZoom: 20 } : plane;
  const map = L.map("map", { zoomSnap: 0.1, trackResize: false, ...limits });
  const plan = vrpi.draw(map, data);
  if (data.tiles) {
    L.tileLayer(data.tiles.url, {
      attribution: data.tiles.attribution,
      subdomains: data.tiles.subdomains,
      maxNativeZoom: data.tiles.max_zoom,
      maxZoom: map.getMaxZoom(),
      opacity: 0.6,
    }).addTo(map);
  }

  // What the reader wants to see. It is fitted again to the paper, and then to the screen.
  let wanted = plan.bounds;
  let isFitting = false;
  function fit() {
    isFitting = true;
    map.invalidateSize({ animate: false });
    plan.fit(wanted);
    isFitting = false;
  }
  map.on("moveend", () => {
    if (!isFitting) wanted = map.getBounds().pad(-0.05);
  });
  addEventListener("resize", () => {
    // A phone also says so when it only hides its address bar.
    const { clientWidth, clientHeight } = map.getContainer();
    if (!map.getSize().equals([clientWidth, clientHeight])) fit();
  });

  const sections = [...document.querySelectorAll(".vehicle")];
  const tables = sections.map((section) => [...section.querySelectorAll(".trip")]);
  function markHidden() {
    plan.vehicles.forEach((vehicle, v) => {
      sections[v].classList.toggle("off", !map.hasLayer(vehicle.layer));
      vehicle.trips.forEach((trip, t) => {
        tables[v][t].classList.toggle("off", !map.hasLayer(trip.layer));
      });
    });
  }
  map.on("overlayadd overlayremove", markHidden);

  /** Show only these trips, and bring them in view; without any, the whole plan. */
  function show(chosen) {
    for (const vehicle of plan.vehicles) {
      const trips = vehicle.trips.filter((trip) => !chosen || chosen.includes(trip));
      vehicle.layer.remove();
      if (trips.length) vehicle.layer.addTo(map);
      for (const trip of vehicle.trips) {
        if (!trips.includes(trip)) trip.layer.remove();
      }
    }
    markHidden();
    const points = (trip) => trip.out.concat(trip.home);
    wanted = chosen ? L.latLngBounds(chosen.flatMap(points)) : plan.bounds;
    fit();
    map.getContainer().scrollIntoView({ block: "nearest" });
  }
  plan.vehicles.forEach((vehicle, v) => {
    sections[v].querySelector("button").onclick = () => show(vehicle.trips);
    vehicle.trips.forEach((trip, t) => {
      tables[v][t].querySelector("button").onclick = () => show([trip]);
    });
  });
  document.getElementById("show-all").onclick = () => show(null);
  document.getElementById("print").onclick = () => print();
  document.querySelectorAll("main [hidden]").forEach((each) => (each.hidden = false));

  // A browser runs no script once it has laid out the paper. So the map gets its size beforehand.
  function setPrinting(isPrinting) {
    const size = map.project(wanted.getSouthEast()).subtract(map.project(wanted.getNorthWest()));
    document.body.style.setProperty("--shape", (size.y + 1) / (size.x + 1));
    document.body.classList.toggle("printing", isPrinting);
    fit();
  }
  addEventListener("beforeprint", () => setPrinting(true));
  addEventListener("afterprint", () => setPrinting(false));
  return plan;
}
