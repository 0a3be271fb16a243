// Draws the data of layers.py on a map of Leaflet. A user's text is only ever set as text.

var vrpi = (function () {
  "use strict";

  const MARGIN = 0.07; // around the plan, as a share of the view
  // Lengths are in pixels.
  const LANE = 2.2; // between vehicles that share a road
  const ARROW_GAP = 150; // between arrows along a trip
  const SIGN_ROOM = 24; // the least distance between two arrows, or two crosses
  const SWITCHES_ROOM = 100; // above the panel of a map in a notebook
  const MARK_RADIUS = 8;
  const CROWD = 100; // sites in view, above which their marks shrink
  const NAMES_TRIED = 300; // more would not fit on any screen
  const LINES_LEVEL = 350; // above the tiles, and below the layers that a user adds
  const MARKS_LEVEL = 550;

  function element(tag, className, text) {
    const made = document.createElement(tag);
    made.className = className;
    made.textContent = text || "";
    return made;
  }

  /** Return the points of a line that is given as its start and its moves, in whole steps. */
  function decode(moves, step) {
    const points = [];
    for (let i = 0, y = 0, x = 0; i < moves.length; i += 2) {
      y += moves[i];
      x += moves[i + 1];
      points.push(L.latLng(y * step, x * step));
    }
    return points;
  }

  function withTip(layer, tip) {
    const options = { sticky: true, direction: "top", className: "vrpi-tip" };
    return tip ? layer.bindTooltip(() => element("div", "", tip), options) : layer;
  }

  /** Return a new pane above the others in `parent`. Its layer keeps that place if switched. */
  function addPane(map, parent, name) {
    const pane = map.createPane("vrpi" + L.stamp({}), parent);
    pane.dataset.layer = name;
    return { pane: pane, renderer: L.svg({ pane: pane }) };
  }

  /** Return a function that takes a pixel in view, and refuses it if one nearby was taken. */
  function spacer(map) {
    const view = L.bounds([0, 0], map.getSize());
    const taken = [];
    return function (pixel) {
      const isFree = view.contains(pixel) && taken.every((p) => p.distanceTo(pixel) > SIGN_ROOM);
      if (isFree) taken.push(pixel);
      return isFree;
    };
  }

  /** Return the places of corners that are given in pixels ahead of a pixel, and to its side. */
  function outline(map, pixel, heading, corners) {
    return corners.map(([ahead, side]) =>
      map.containerPointToLatLng([
        pixel.x + ahead * heading.x - side * heading.y,
        pixel.y + ahead * heading.y + side * heading.x,
      ]),
    );
  }

  /** Return the outlines of arrowheads along a line, the first of them `lead` from its start. */
  function arrowheads(map, points, lead, take) {
    const pixels = points.map((point) => map.latLngToContainerPoint(point));
    const view = L.bounds([0, 0], map.getSize());
    const heads = [];
    const whole = pixels.slice(1).reduce((sum, pixel, i) => sum + pixel.distanceTo(pixels[i]), 0);
    let due = Math.min(lead, whole / 2); // a short trip gets one too
    for (let i = 1; i < pixels.length; i++) {
      // Zoomed in, one piece may be millions of pixels long. So walk only what is in view.
      const [from, to] = L.LineUtil.clipSegment(pixels[i - 1], pixels[i], view) || [];
      const length = from ? from.distanceTo(to) : 0;
      while (due < length) {
        const heading = to.subtract(from).divideBy(length);
        const pixel = from.add(heading.multiplyBy(due));
        const isTaken = take(pixel);
        if (isTaken)
          heads.push([
            outline(map, pixel, heading, [
              [8, 0],
              [-6, 6],
              [-3, 0],
              [-6, -6],
            ]),
          ]);
        due += isTaken ? ARROW_GAP : SIGN_ROOM / 2;
      }
      due -= length;
    }
    return heads;
  }

  /** Draw a layer of roads. If it is `crossed`, a cross shows each one however short it is. */
  function drawGround(map, ground, step, parent) {
    const place = addPane(map, parent, ground.name);
    const lines = ground.shapes.map((shape) => {
      const options = { ...shape.style, ...place, interactive: "tip" in shape };
      return withTip(
        L.polyline(
          shape.lines.map((line) => decode(line, step)),
          options,
        ),
        shape.tip,
      );
    });
    const layer = L.layerGroup(lines);
    for (const shape of ground.shapes.filter((each) => each.sign)) {
      const sign = element("b", "vrpi-sign", shape.sign.text);
      sign.style.background = shape.style.color;
      // It stands on a pole, so that it hides no site at the end of a short road.
      const shift = { iconSize: [20, 20], iconAnchor: [10, 32] };
      const icon = L.divIcon({ html: sign, className: "vrpi-pole", ...shift });
      const options = { icon: icon, pane: "vrpi-marks", keyboard: false, zIndexOffset: 1e5 };
      withTip(L.marker(decode(shape.sign.at, step)[0], options), shape.tip).addTo(layer);
    }
    if (ground.crossed) {
      const middles = lines
        .flatMap((line) => line.getLatLngs())
        .map((points) => {
          const half = (points.length - 1) / 2;
          return L.latLngBounds(points[Math.floor(half)], points[Math.ceil(half)]).getCenter();
        });
      const style = { color: ground.shapes[0].style.color, weight: 2.5, interactive: false };
      const crosses = L.polyline([], { ...style, ...place }).addTo(layer);
      map.on("moveend", () => {
        const pixels = middles
          .map((point) => map.latLngToContainerPoint(point))
          .filter(spacer(map));
        const stroke = (pixel, side) =>
          outline(map, pixel, L.point(1, 0), [
            [-5, -side],
            [5, side],
          ]);
        crosses.setLatLngs(pixels.flatMap((pixel) => [stroke(pixel, 5), stroke(pixel, -5)]));
      });
    }
    return layer;
  }

  /** Draw a vehicle's trips, shifted a little its own way so that all show on a shared road. */
  function drawVehicle(map, vehicle, index, step, parent) {
    const place = addPane(map, parent, vehicle.name);
    const [shift, angle] = [LANE * Math.sqrt(index % 10), 2.4 * index]; // a sunflower's spiral
    place.pane.style.left = shift * Math.cos(angle) + "px";
    place.pane.style.top = shift * Math.sin(angle) + "px";
    const trips = vehicle.trips.map((trip) => {
      const [out, home] = [decode(trip.out, step), decode(trip.home, step)];
      const line = (points, style) =>
        withTip(L.polyline(points, { ...place, color: vehicle.color, ...style }), trip.tip);
      const arrows = L.polygon([], {
        ...place,
        className: "vrpi-arrows",
        color: "white",
        weight: 1,
        fillColor: vehicle.color,
        fillOpacity: 1,
        smoothFactor: 0,
        interactive: false,
      });
      const layer = L.layerGroup([
        line(home, { className: "vrpi-home", weight: 1.5, dashArray: "5 5" }),
        line(out, { className: "vrpi-out", weight: 3 }),
        arrows,
      ]);
      return { layer: layer, out: out, home: home, arrows: arrows, stops: trip.stops };
    });
    return { layer: L.layerGroup(trips.map((trip) => trip.layer)), trips: trips };
  }

  /** Place the arrows of some trips. A way home gets none, since it often shares the way out. */
  function placeArrows(map, trips) {
    const take = spacer(map);
    trips.forEach((trip, k) => {
      const lead = SIGN_ROOM + ((k * 37) % (ARROW_GAP / 2)); // so that the trips take turns
      trip.arrows.setLatLngs(arrowheads(map, trip.out.length ? trip.out : trip.home, lead, take));
    });
  }

  function drawSite(site, pane) {
    const mark = element("i", "vrpi-mark");
    mark.dataset.mark = site.mark;
    if (site.share !== null) mark.style.setProperty("--share", site.share);
    const icon = L.divIcon({ html: mark, className: "vrpi-site", iconSize: [20, 20] });
    const options = { icon: icon, pane: pane, keyboard: false, zIndexOffset: -1e4 * rank(site) };
    return withTip(L.marker(site.place, options), site.tip);
  }

  /** Return a site's claim to be seen where there is no room for all: the lower, the stronger. */
  function rank(site) {
    if (site.mark.endsWith("depot")) return -1;
    if (site.mark === "waypoint") return 2;
    return site.share === null ? 1 : site.share;
  }

  /** Write the names that fit into `pane`, each on a side of its mark where it covers no other. */
  function placeNames(map, sites, pane) {
    const view = L.bounds([0, 0], map.getSize());
    const inView = sites
      .map((site) => ({ site: site, pixel: map.latLngToContainerPoint(site.place) }))
      .filter((each) => view.contains(each.pixel))
      .sort((a, b) => rank(a.site) - rank(b.site));
    const around = (center, half) => L.bounds(center.subtract(half), center.add(half));
    const taken = inView.map((each) =>
      around(each.pixel, L.point(MARK_RADIUS - 2, MARK_RADIUS - 2)),
    );
    const names = inView.slice(0, NAMES_TRIED).map(({ site }) => {
      const name = element("span", "vrpi-name");
      name.dataset.mark = site.mark;
      name.append(element("bdi", "", site.name), element("b", "", site.note));
      return name;
    });
    pane.replaceChildren(...names);
    const halves = names.map((name) => L.point(name.offsetWidth / 2, name.offsetHeight / 2));
    const sides = [
      [1, 0],
      [-1, 0],
      [0, -1],
      [0, 1],
      [1, -1],
      [1, 1],
      [-1, -1],
      [-1, 1],
    ];
    names.forEach((name, k) => {
      const reach = halves[k].add([MARK_RADIUS + 1, MARK_RADIUS]);
      const box = sides
        .map((side) => around(inView[k].pixel.add(reach.scaleBy(L.point(side))), halves[k]))
        .find((box) => view.contains(box) && !taken.some((other) => other.overlaps(box)));
      if (!box) return name.remove();
      taken.push(box);
      L.DomUtil.setPosition(name, map.containerPointToLayerPoint(box.min).round());
    });
  }

  /** Add a scale. Leaflet's own would call the unit of a plane a meter. */
  function addScale(map, isGeographic) {
    const bar = element("div", "leaflet-control-scale-line");
    const control = L.control({ position: "bottomleft" });
    control.onAdd = () => bar;
    control.addTo(map);
    map.on("moveend", () => {
      const [width, y] = [100, map.getSize().y / 2];
      const ends = [0, width].map((x) => map.containerPointToLatLng([x, y]));
      const most = map.distance(...ends);
      const power = 10 ** Math.floor(Math.log10(most));
      const length = Number((power * ([5, 2].find((k) => k * power <= most) || 1)).toPrecision(1));
      const onEarth = length < 1000 ? length + " m" : length / 1000 + " km";
      bar.textContent = isGeographic ? onEarth : length + " in x or y";
      bar.style.width = (width * length) / most + "px";
    });
  }

  /** Draw a plan. Return its switches, its vehicles, its bounds, and a way to bring any in view. */
  function draw(map, data) {
    const [lines, marks] = [map.createPane("vrpi-lines"), map.createPane("vrpi-marks")];
    lines.style.zIndex = LINES_LEVEL;
    marks.style.zIndex = MARKS_LEVEL;
    const bounds = L.latLngBounds(decode(data.corners, data.step));
    /** Bring some bounds in view, beside the pixels on the right that are `covered`. */
    function fit(shown, covered = 0) {
      const margin = map.getSize().multiplyBy(MARGIN);
      const isPoint = shown.getSouthWest().equals(shown.getNorthEast(), data.step);
      const planeZoom = isPoint ? 0 : undefined; // a point would ask for an endless zoom
      map.fitBounds(shown, {
        paddingTopLeft: margin,
        paddingBottomRight: margin.add([covered, 0]),
        maxZoom: data.geographic ? 18 : planeZoom,
        animate: false,
      });
    }
    fit(bounds);

    // A switch's name is HTML to Leaflet.
    const switches = L.control.layers().addTo(map);
    function add(layer, name, color) {
      const label = element("span", color ? "vrpi-switch" : "", name);
      if (color) label.style.borderColor = color;
      switches.addOverlay(layer.addTo(map), label.outerHTML);
    }
    data.ground.forEach((each) => add(drawGround(map, each, data.step, lines), each.name));
    const vehicles = data.vehicles.map((each, index) => {
      const vehicle = drawVehicle(map, each, index, data.step, lines);
      add(vehicle.layer, each.name, each.color);
      return vehicle;
    });
    const namesPane = addPane(map, marks, "names").pane;
    namesPane.classList.add("leaflet-zoom-hide");
    const sitesPane = addPane(map, marks, data.sitesName).pane;
    const sites = data.sites.map((site) => ({ ...site, place: decode(site.at, data.step)[0] }));
    const markers = sites.map((site) => drawSite(site, sitesPane));
    const names = L.layerGroup();
    add(L.layerGroup(markers), data.sitesName);
    add(names, "names");

    const allTrips = vehicles.flatMap((vehicle) => vehicle.trips);
    function refresh() {
      const trips = allTrips.filter((trip) => map.hasLayer(trip.layer));
      const isChoice = trips.length > 0 && trips.length < allTrips.length;
      const visited = new Set(trips.flatMap((trip) => trip.stops));
      const matters = (node) => !isChoice || visited.has(node);
      markers.forEach((marker, node) => marker.setOpacity(matters(node) ? 1 : 0.3));
      const view = map.getBounds();
      const inView = sites.filter((site) => view.contains(site.place)).length;
      sitesPane.style.setProperty("--size", Math.max(0.4, Math.min(1, Math.sqrt(CROWD / inView))));
      placeArrows(map, trips);
      placeNames(
        map,
        sites.filter((_, node) => map.hasLayer(names) && matters(node)),
        namesPane,
      );
    }
    let request; // many layers may be switched at once
    map.on("overlayadd overlayremove", () => {
      cancelAnimationFrame(request);
      request = requestAnimationFrame(refresh);
    });
    map.on("moveend", refresh);

    addScale(map, data.geographic);
    map.attributionControl.setPrefix(false).addAttribution(data.credit);
    map.getContainer().classList.add("vrpi-map");
    map.fire("moveend");
    return { map: map, switches: switches, vehicles: vehicles, bounds: bounds, fit: fit };
  }

  /** Draw a plan on a map of folium, with its summary in a corner. Return the switches. */
  function inNotebook(map, data) {
    // Leaflet looks for the images of a user's markers beside its style sheet, which is no file.
    L.Icon.Default.imagePath = "";
    L.Icon.Default.mergeOptions(data.markerImages);
    const panel = element("details", "vrpi-panel");
    panel.open = map.getSize().x > 750;
    panel.append(element("summary", "", data.title));
    for (const [name, fact] of Object.entries(data.facts)) {
      panel.appendChild(element("div", "")).append(element("b", "", name + ": "), fact);
    }
    panel.insertAdjacentHTML("beforeend", data.key);
    // A game's facts are long, and must not cover the switches above them.
    panel.style.maxHeight = map.getSize().y - SWITCHES_ROOM + "px";
    panel.style.overflowY = "auto";
    L.DomEvent.disableClickPropagation(panel);
    L.DomEvent.disableScrollPropagation(panel);
    const plan = draw(map, data);
    const control = L.control({ position: "bottomright" });
    control.onAdd = () => panel;
    control.addTo(map);
    if (panel.open) plan.fit(plan.bounds, panel.offsetWidth);
    return plan.switches;
  }

  return { draw: draw, inNotebook: inNotebook };
})();
