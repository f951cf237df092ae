// A web map under the track. It asks no server for anything until the reader presses its button.
// The tiles are plain images behind the chart, as plotly.js would need the server to allow CORS.
"use strict";
function tilesUnder({ element, datum }, margin) {
  const TILE_PX = 256, MAX_ZOOM = 19; // as OpenStreetMap serves them
  const FROM_DISK = "OpenStreetMap may refuse a page that was opened from a disk. If it does, run " +
    "“python3 -m http.server -b 127.0.0.1” in the report's folder, and open 127.0.0.1:8000/report.html.";
  const [latitude, longitude, northPerDegree, eastPerDegree] = datum;
  const [button, address, status] = ["button", "input", "output"].map((tag) => document.querySelector(`#tiles ${tag}`));
  const [layer, credit] = ["tiles", "credit"].map((className) =>
    element.appendChild(Object.assign(document.createElement("div"), { className, hidden: true })));
  layer.style.inset = `${margin.t}px ${margin.r}px ${margin.b}px ${margin.l}px`;
  Object.assign(credit.style, { right: `${margin.r}px`, bottom: `${margin.b}px` });
  let images = new Map(), host = "", hint = "";

  // Web Mercator, in which the world is a unit square whose v runs south. The chart is linear in
  // latitude, so a tile's edges are exact, and its middle is off by under 201 / 2^zoom pixels.
  const RADIANS = Math.PI / 180;
  const uOf = (east) => (longitude + east / eastPerDegree) / 360 + 0.5;
  const eastOf = (u) => (360 * (u - 0.5) - longitude) * eastPerDegree;
  const northOf = (v) => (Math.atan(Math.sinh(Math.PI * (1 - 2 * v))) / RADIANS - latitude) * northPerDegree;
  function vOf(north) {
    const degrees = Math.min(Math.max(latitude + north / northPerDegree, -90), 90);
    return 0.5 - Math.asinh(Math.tan(degrees * RADIANS)) / (2 * Math.PI);
  }

  function tell() {
    const failed = [...images.values()].filter((image) => image.hidden).length;
    status.textContent = !images.size ? "Web maps have no tiles this near the pole, or for so wide a view."
      : !failed ? hint
      : `${failed} of ${images.size} tiles did not come from ${host}. You may be offline, the address ` +
        "may be wrong, or the server may have no tiles at this zoom. The track is not affected. " + hint;
  }

  function load(z, x, y) {
    const image = Object.assign(new Image(), { alt: "" });
    image.onerror = () => {
      image.hidden = true;
      if (image.isConnected) tell();
    };
    image.src = address.value.trim().replace(/{([xyz])}/g, (_, name) => ({ x, y, z })[name]);
    return layer.appendChild(image);
  }

  function cover([west, east] = element.layout.xaxis.range, [south, north] = element.layout.yaxis.range) {
    if (layer.hidden) return;
    const { clientWidth: width, clientHeight: height } = layer, shown = new Map();
    const zoom = Math.min(Math.round(Math.log2(width / TILE_PX / (uOf(east) - uOf(west)))), MAX_ZOOM);
    const count = zoom < 0 ? 0 : 2 ** zoom;
    // Whole pixels, so that no seam shows.
    const left = (x) => Math.round((width * (eastOf(x / count) - west)) / (east - west));
    const top = (y) => Math.round((height * (north - northOf(y / count))) / (north - south));
    for (let y = Math.max(Math.floor(count * vOf(north)), 0); y < count * Math.min(vOf(south), 1); y++) {
      for (let x = Math.floor(count * uOf(west)); x < count * uOf(east); x++) {
        const key = `${zoom}/${x}/${y}`, image = images.get(key) ?? load(zoom, ((x % count) + count) % count, y);
        const box = { left: left(x), top: top(y), width: left(x + 1) - left(x), height: top(y + 1) - top(y) };
        for (const side in box) image.style[side] = `${box[side]}px`;
        shown.set(key, image);
      }
    }
    for (const [key, image] of images) if (!shown.has(key)) image.remove();
    images = shown;
    tell();
  }

  function hide() {
    layer.hidden = credit.hidden = true;
    layer.replaceChildren();
    images.clear();
    [button.textContent, status.textContent] = ["Show a map", ""];
  }

  // Empty unless the text is a template of tiles on the web.
  function hostOf(text) {
    const names = [...new Set(text.match(/{[^}]*}/g))].sort().join("");
    try {
      return names === "{x}{y}{z}" && /^https?:\/\//i.test(text) ? new URL(text).host : "";
    } catch {
      return "";
    }
  }

  function show() {
    if (!(host = hostOf(address.value.trim()))) {
      status.textContent = "The address must start with http:// or https://, and hold {z}, {x} and {y} and no other braces.";
      return;
    }
    const link = { textContent: address.dataset.credit, href: address.dataset.terms, target: "_blank" };
    const isDefault = host === hostOf(address.defaultValue);
    credit.replaceChildren(isDefault ? Object.assign(document.createElement("a"), link) : `Map tiles from ${host}`);
    // Its refusal is itself a picture, so no error shows it.
    hint = isDefault && location.protocol === "file:" ? FROM_DISK : "";
    layer.hidden = credit.hidden = false;
    button.textContent = "Hide the map";
    cover();
  }

  button.disabled = false;
  button.onclick = () => (layer.hidden ? show() : hide());
  address.oninput = hide; // a half-typed address must get no request
  address.addEventListener("keydown", ({ key }) => key === "Enter" && show());
  element.on("plotly_afterplot", () => cover());
  element.on("plotly_relayouting", (change) => {
    const range = (axis) => [0, 1].map((end) => change[`${axis}.range[${end}]`] ?? element.layout[axis].range[end]);
    if (element.layout.dragmode === "pan") cover(range("xaxis"), range("yaxis"));
  });
}
