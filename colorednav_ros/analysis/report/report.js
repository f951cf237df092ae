// Draws the report's charts with plotly.js, all over one window of time.
// They are SVG, which needs no WebGL. To keep that fast, a chart is drawn only while on screen,
// and is given only the points that its pixels can tell apart.
"use strict";
(() => {
  const MIN_WINDOW_S = 0.5, AROUND_EVENT_S = 8, MIN_MAP_M = 2, CELL_PX = 3;
  const ARROW_PX = 6, ARROW_SPACING_PX = 130, MAX_ARROWS = 30;
  const MAX_SHADED = 25; // more events of a kind would hide the curves they lie behind
  const GRID = "#e6e8eb", CLEAR = "#ffffff00", MARGIN = { l: 58, r: 8, t: 4, b: 22 };
  const isTouch = matchMedia("(pointer: coarse)").matches; // there a drag must scroll the page
  const byId = (id) => document.getElementById(id);
  const { charts, columns, events: spans, looks, end } = JSON.parse(byId("data").textContent);
  const kinds = Object.keys(looks).filter((kind) => looks[kind].is_notable);
  const events = spans.filter(({ kind }) => looks[kind].is_notable);

  const arrays = columns.map(([size, base64]) => {
    const text = atob(base64), bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    return new (size === 8 ? Float64Array : Float32Array)(bytes.buffer);
  });
  document.querySelectorAll(".drawing").forEach((element, index) => {
    charts[index].element = element;
    for (const layer of charts[index].layers) {
      layer.isCentred = layer.kind === "band" && layer.low === null;
      for (const key of "xyt") layer[key] = arrays[layer[key]];
      if (isArea(layer)) layer.low = arrays[layer.low] ?? layer.y.map((value) => -value);
    }
  });
  const whole = [0, Math.max(MIN_WINDOW_S, end)];
  let view = whole, mapBox = null, chosen = -1;

  // Choosing points

  function isArea({ kind }) {
    return kind === "band" || kind === "envelope";
  }

  function extent(values) {
    let low = Infinity, high = -Infinity;
    for (const value of values) {
      if (value < low) low = value;
      if (value > high) high = value;
    }
    return [low, high];
  }

  function pick(values, indices) {
    return indices.map((i) => (i === null ? null : values[i]));
  }

  function clamp(value, [low, high]) {
    return Math.min(Math.max(value, low), high);
  }

  // A line also gets its points just outside, so that it reaches the edges.
  function within({ kind, t, y }, [start, end]) {
    const indices = [], reach = kind === "dots" || kind === "crosses" ? 0 : 1;
    for (let i = 0; i < t.length; i++) {
      const isInside = (t[i + reach] ?? t[i]) >= start && (t[i - reach] ?? t[i]) <= end;
      if (isInside && Number.isFinite(y[i])) indices.push(i);
    }
    return indices;
  }

  // The lowest and the highest in each column of pixels, so that no spike is lost.
  function outline({ x, y, low: floor }, indices, stepX) {
    floor ??= y;
    const kept = [];
    for (let k = 0; k < indices.length; ) {
      let low = indices[k], high = low;
      const column = Math.floor(x[low] / stepX);
      for (; k < indices.length && Math.floor(x[indices[k]] / stepX) === column; k++) {
        if (floor[indices[k]] < floor[low]) low = indices[k];
        if (y[indices[k]] > y[high]) high = indices[k];
      }
      kept.push(...(low === high ? [high] : [Math.min(low, high), Math.max(low, high)]));
    }
    return kept;
  }

  function onePerCell({ x, y }, indices, stepX, stepY, rangeY = [-Infinity, Infinity]) {
    const cells = new Set();
    return indices.filter((i) => {
      const cell = Math.floor(x[i] / stepX) * 100003 + Math.floor(clamp(y[i], rangeY) / stepY);
      return !cells.has(cell) && cells.add(cell);
    });
  }

  // A null breaks a line where time goes back, where its source was silent, or at a NaN.
  function broken({ t, y }, indices) {
    const isBreak = (from, to) => {
      for (let i = from; i < to; i++) {
        if (t[i + 1] < t[i] || Number.isNaN(y[i]) || isSilentAfter(t, i)) return true;
      }
      return false;
    };
    return indices.flatMap((i, k) => (k && isBreak(indices[k - 1], i) ? [null, i] : [i]));
  }

  function isSilentAfter(t, i) {
    const usual = Math.max(t[i] - (t[i - 1] ?? t[i]), (t[i + 2] ?? t[i + 1]) - t[i + 1]);
    return usual > 0 && t[i + 1] - t[i] > Math.max(2, 20 * usual);
  }

  // Short of the extremes, and of a band, if they would flatten the rest. Log axes are in decades.
  function rangeOf(chart, shown) {
    const core = [], all = [];
    let band = null;
    chart.layers.forEach((layer, k) => {
      let values = Float64Array.from(shown[k], (i) => layer.y[i]);
      if (layer.kind === "band") values = values.map((high, n) => (high - layer.low[shown[k][n]]) / 2);
      if (layer.kind === "envelope") values = Float64Array.from([...values, ...pick(layer.low, shown[k])]);
      if (chart.is_log) values = values.filter((value) => value > 0).map(Math.log10);
      if (!values.length) return;
      const last = values.sort().length - 1;
      const cut = chart.is_log || layer.kind === "envelope" ? 0 : Math.floor(0.015 * last);
      if (layer.kind === "band") return (band = { ...layer, usual: values[last >> 1], widest: values[last - cut] });
      all.push(values[0], values[last]);
      if (layer.kind !== "crosses") core.push(values[cut], values[last - cut]);
    });
    if (!core.length) return [-1, 1];
    if (band) {
      const [low, high] = extent(core), reach = Math.max(-low, high);
      const half = band.isCentred
        ? Math.min(band.widest, Math.max(3 * reach, Math.min(band.usual, 10 * reach)))
        : Math.min(band.usual, 10 * Math.max(high - low, chart.least_span));
      for (const ends of [core, all]) ends.push(...(band.isCentred ? [-half, half] : [low - half, high + half]));
    }
    const [coreLow, coreHigh] = extent(core), size = coreHigh - coreLow;
    let [low, high] = extent(all);
    if (size && high - low > (view === whole ? 2 : 6) * size) {
      [low, high] = [coreLow - 0.2 * size, coreHigh + 0.2 * size];
    }
    const margin = Math.max(0.06 * (high - low), (chart.least_span - (high - low)) / 2)
      || Math.max(0.1 * Math.abs(high), 1e-6);
    const limits = chart.is_angle ? [-190, 190] : [-Infinity, Infinity];
    return [clamp(low - margin, limits), clamp(high + margin, limits)];
  }

  // Traces

  // plotly.js reads some HTML in its labels, and fills in %{...}.
  function plain(text) {
    return String(text).replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`);
  }

  function sentence({ kind, source, start, end }) {
    const length = end > start ? ` for ${(end - start).toFixed(1)} s` : "";
    return `${looks[kind].word} ${kind === "recovery" ? "to" : "of"} ${source} at ${start.toFixed(1)} s${length}`;
  }

  function styled({ kind, color }) {
    if (kind === "line") return { mode: "lines", line: { color, width: 1.3 } };
    if (kind === "dots") return { mode: "markers", marker: { color: `${color}b0`, size: 3.5 } };
    return { mode: "markers", marker: { symbol: "x-thin", size: 6, line: { color, width: 1.3 } } };
  }

  function filled(x, y, fillcolor, line = { width: 0 }) {
    return { x, y, mode: "lines", fill: "toself", fillcolor, line, hoverinfo: "skip" };
  }

  // Each corner takes the extremes of its column of pixels.
  function areaTraces(layer, indices, stepX) {
    const pieces = [[]], x = [], y = [];
    for (const i of indices) {
      const piece = pieces[pieces.length - 1], last = piece[piece.length - 1];
      if (i === null) pieces.push([]);
      else if (last && Math.floor(last.x / stepX) === Math.floor(layer.x[i] / stepX)) {
        [last.low, last.high] = [Math.min(last.low, layer.low[i]), Math.max(last.high, layer.y[i])];
      } else piece.push({ x: layer.x[i], low: layer.low[i], high: layer.y[i] });
    }
    for (const piece of pieces) {
      const back = [...piece].reverse();
      x.push(...[...piece, ...back].map((corner) => corner.x), null);
      y.push(...piece.map(({ high }) => high), ...back.map(({ low }) => low), null);
    }
    const corners = pieces.flat(), isBand = layer.kind === "band";
    const extremes = layer.isCentred ? "±%{y:.4~g}" : "%{customdata:.6~g} to %{y:.6~g}";
    const edge = {
      x: corners.map((corner) => corner.x), y: corners.map(({ high }) => high), mode: "lines",
      customdata: corners.map(({ low }) => low), line: { width: 0, color: layer.color }, meta: layer.label,
      hovertemplate: `${plain(layer.label)} ${extremes}<extra></extra>`,
    };
    const rim = { width: isBand ? 0 : 0.8, color: `${layer.color}c0` };
    return [filled(x, y, layer.color + (isBand ? "30" : "80"), rim), edge];
  }

  function eventsIn(kind, [start, end], source) {
    return spans.filter((e) => e.kind === kind && e.end >= start && e.start <= end && (source ?? e.source) === e.source);
  }

  function bars(own, [low, high], minWidthS, color) {
    const x = [], y = [];
    for (const { start, end } of own) {
      const more = Math.max(minWidthS - (end - start), 0) / 2;
      x.push(start - more, start - more, end + more, end + more, null);
      y.push(low, high, high, low, null);
    }
    return { ...filled(x, y, color), meta: own[0]?.kind };
  }

  function layoutOf({ element }, xaxis, yaxis, more) {
    const axis = { gridcolor: GRID, zeroline: false, exponentformat: "none" };
    return {
      width: element.clientWidth, height: element.clientHeight,
      margin: { ...MARGIN }, showlegend: false,
      font: { family: "system-ui, sans-serif", size: 11, color: "#555" },
      hoverlabel: { bgcolor: "#fff", bordercolor: "#c9ced5", font: { size: 12, color: "#1c2024" } },
      hovermode: "closest", dragmode: isTouch ? false : "zoom",
      xaxis: { ...axis, ...xaxis }, yaxis: { ...axis, ...yaxis }, ...more,
    };
  }

  function timeAxis() {
    return { range: [...view], ticksuffix: " s", hoverformat: ".2f" };
  }

  function seriesFigure(chart) {
    const isTimed = chart.along === "time", span = isTimed ? view : extent(chart.layers[0].x);
    const shown = chart.layers.map((layer) => within(layer, span)), range = rangeOf(chart, shown);
    const pixelX = (span[1] - span[0]) / chart.element.clientWidth;
    const pixelY = (range[1] - range[0]) / chart.element.clientHeight;
    const inside = [range[0] + 4 * pixelY, range[1] - 4 * pixelY];
    const reach = chart.is_log ? range.map((decades) => 10 ** decades) : range;
    const shaded = kinds.filter((kind) => isTimed && eventsIn(kind, view).length <= MAX_SHADED);
    const data = shaded.map((kind) =>
      bars(eventsIn(kind, view), reach, pixelX, looks[kind].color + (kind === "recovery" ? "70" : "26")));
    chart.layers.forEach((layer, k) => {
      const indices = layer.kind === "line" || isArea(layer)
        ? broken(layer, outline(layer, shown[k], pixelX))
        : onePerCell(layer, shown[k], CELL_PX * pixelX, CELL_PX * pixelY, range);
      if (isArea(layer)) return data.push(...areaTraces(layer, indices, pixelX));
      const values = pick(layer.y, indices);
      const when = layer.kind === "crosses" ? " at %{x:.2f} s" : ""; // it may be only the nearest
      data.push({
        ...styled(layer), meta: layer.label, x: pick(layer.x, indices), customdata: values,
        y: layer.kind === "crosses" ? values.map((value) => clamp(value, inside)) : values,
        hovertemplate: `${plain(layer.label)} %{customdata:.6~g}${when}<extra></extra>`,
      });
    });
    const units = chart.along === "lag" ? { tickprefix: "lag " } : { ticksuffix: " Hz", hoverformat: ".2f" };
    const xaxis = isTimed ? timeAxis() : { range: span, fixedrange: true, ...units };
    const yaxis = { range, fixedrange: true, type: chart.is_log ? "log" : "linear" };
    if (chart.is_angle && range[1] - range[0] > 200) yaxis.dtick = 90;
    if (chart.is_log) {
      const decades = range[1] - range[0];
      Object.assign(yaxis, { tickformat: ".3~r" }, decades > 1 && { dtick: decades > 2.5 ? 1 : "D2" });
    }
    const spike = { spikethickness: 1, spikecolor: "#8a8f98" };
    const note = { text: "There is nothing in this window.", xref: "paper", yref: "paper", showarrow: false };
    const annotations = shown.some((indices) => indices.length) ? [] : [note];
    const more = { hovermode: "x unified", hoverdistance: 8, annotations };
    return [data, layoutOf(chart, { ...xaxis, ...spike }, yaxis, more)];
  }

  // A lane for each sensor, from y = 0 downward.
  function timelineFigure(chart) {
    const pixelS = (view[1] - view[0]) / chart.element.clientWidth;
    const data = chart.layers.flatMap((layer, lane) => {
      const traces = Object.entries(looks).map(([kind, { color }]) => {
        const rows = kind === "dispute" ? [lane + 0.15, lane + 0.38] : [lane - 0.38, lane + 0.38];
        return bars(eventsIn(kind, view, layer.label), rows, 2.5 * pixelS, color);
      });
      const x = pick(layer.x, onePerCell(layer, within(layer, view), 2 * pixelS, 1));
      const at = [], own = [];
      for (const event of kinds.flatMap((kind) => eventsIn(kind, view, layer.label))) {
        const last = Math.min(event.end, view[1]); // unseen points all along, to hover on
        for (let t = Math.max(event.start, view[0]); t <= last; t += 10 * pixelS) {
          at.push(t);
          own.push(event);
        }
      }
      return [...traces.filter((trace) => trace.x.length), {
        x, y: x.map(() => lane), mode: "markers", meta: "rejected",
        marker: { symbol: "line-ns", size: 4, line: { color: layer.color, width: 1 } },
        hovertemplate: `${plain(layer.label)} rejected at %{x:.2f} s<extra></extra>`,
      }, { x: at, y: at.map(() => lane), mode: "markers", marker: { opacity: 0 }, ...eventLabels(own) }];
    });
    const names = chart.layers.map(({ label }) => label);
    const yaxis = {
      range: [Math.max(names.length, 1) - 0.5, -0.5], fixedrange: true, showgrid: false,
      tickvals: names.map((_, lane) => lane), ticktext: names.map((name) => `${plain(name)} `),
    };
    const margin = { ...MARGIN, l: clamp(7 * extent(names.map(({ length }) => length))[1], [MARGIN.l, 140]) };
    return [data, layoutOf(chart, timeAxis(), yaxis, { dragmode: "zoom", margin })];
  }

  function eventLabels(own) {
    return {
      text: own.map((event) => plain(sentence(event))), hoverinfo: "text",
      customdata: own.map((event) => ({ event: events.indexOf(event) })),
    };
  }

  // Points lie under an event's mark, and take the hover from it. A space keeps the label whole.
  function happeningAt(t) {
    const own = events.filter(({ start, end }) => t > start - 0.2 && t < end + 0.2);
    return own.map((event) => `<br>${plain(sentence(event))}`).join("") || " ";
  }

  function placeAt({ x, y, t }, time) {
    const found = t.findIndex((each) => each >= time), to = found < 0 ? t.length - 1 : found;
    const from = Math.max(to - 1, 0), share = clamp((time - t[from]) / (t[to] - t[from]) || 0, [0, 1]);
    return [x, y].map((values) => values[from] + share * (values[to] - values[from]));
  }

  // Fixes count as far as they would not dwarf the track.
  function boxOf(chart, track, [width, height]) {
    const along = within(track, view), extents = [track.x, track.y].map((v) => extent(pick(v, along)));
    if (!along.length) return [[-width, width], [-height, height]];
    const reach = 0.5 * Math.max(...extents.map(([low, high]) => high - low), 10 * MIN_MAP_M);
    const box = ["x", "y"].map((key, axis) => {
      const [low, high] = extents[axis];
      const values = chart.layers.flatMap((layer) => pick(layer[key], within(layer, view)));
      return extent(values.filter((value) => value >= low - reach && value <= high + reach));
    });
    const [sizeX, sizeY] = box.map(([low, high]) => Math.max(high - low, MIN_MAP_M));
    const halfPixelM = 0.56 * Math.max(sizeX / width, sizeY / height);
    return box.map(([low, high], axis) =>
      [-1, 1].map((side) => (low + high) / 2 + side * halfPixelM * [width, height][axis]));
  }

  // Triangles along the line, as plotly.js before 2.16 cannot turn a marker.
  function arrows({ x, y, color }, indices, pixelM, isSeen) {
    const steps = indices.slice(1).map((i, k) => [indices[k], i]).filter((pair) => !pair.includes(null) && isSeen(pair[1]));
    const lengthPx = ([from, to]) => Math.hypot(x[to] - x[from], y[to] - y[from]) / pixelM;
    const spacing = Math.max(ARROW_SPACING_PX, steps.reduce((sum, step) => sum + lengthPx(step), 0) / MAX_ARROWS);
    const east = [], north = [];
    let left = spacing / 2;
    steps.forEach((step, k) => {
      if ((left -= lengthPx(step)) > 0) return;
      const to = step[1], tail = steps.slice(Math.max(k - 12, 0), k + 1).reverse().find(([from]) => lengthPx([from, to]) > ARROW_PX);
      if (!tail) return; // the line is only wavering here
      const gain = ARROW_PX / lengthPx([tail[0], to]), [dx, dy] = [x, y].map((v) => gain * (v[to] - v[tail[0]]));
      east.push(x[to] + dx, x[to] - dx - 0.7 * dy, x[to] - dx + 0.7 * dy, null);
      north.push(y[to] + dy, y[to] - dy + 0.7 * dx, y[to] - dy - 0.7 * dx, null);
      left = spacing;
    });
    return { ...filled(east, north, color), meta: "direction" };
  }

  function startAndEnd({ x, y }) {
    const mark = (i, word, symbol, color, textposition) => ({
      x: [x[i]], y: [y[i]], mode: "markers+text", text: [`<b>${word}</b>`], textposition, meta: word,
      marker: { symbol, color, size: 12, line: { color: "#fff", width: 1.5 } },
      textfont: { color, size: 13 }, hoverinfo: "skip",
    });
    return [
      mark(x.length - 1, "End", "square", "#1c2024", "bottom center"),
      mark(0, "Start", "circle", "#009e73", "top center"),
    ];
  }

  function mapFigure(chart) {
    const track = chart.layers.find((layer) => layer.kind === "line");
    const size = [chart.element.clientWidth - MARGIN.l - MARGIN.r, chart.element.clientHeight - MARGIN.t - MARGIN.b];
    const [rangeX, rangeY] = mapBox ?? boxOf(chart, track, size);
    const pixelM = (rangeX[1] - rangeX[0]) / size[0];
    const path = (span) => {
      let last = null;
      return within(track, span).filter((i, k, all) => {
        const step = Math.hypot(track.x[i] - track.x[last], track.y[i] - track.y[last]);
        if (step < pixelM && k < all.length - 1) return false;
        last = i;
        return true;
      });
    };
    const points = (layer, indices) => ({ x: pick(layer.x, indices), y: pick(layer.y, indices) });
    const data = [], marks = [];
    if (view !== whole) {
      const line = { color: `${track.color}30`, width: 1 };
      data.push({ ...points(track, broken(track, path(whole))), mode: "lines", line, hoverinfo: "skip" });
    }
    for (const kind of kinds) {
      const own = eventsIn(kind, view), { color } = looks[kind], starts = [], places = [];
      for (const event of own) {
        const span = [clamp(event.start, view), clamp(event.end, view)];
        const between = path(span).slice(1, -1).map((i) => [track.x[i], track.y[i]]);
        starts.push(placeAt(track, span[0]));
        places.push(placeAt(track, span[0]), ...between, placeAt(track, span[1]), [null, null]);
      }
      const split = (pairs) => ({ x: pairs.map(([x]) => x), y: pairs.map(([, y]) => y) });
      data.push({ ...split(places), mode: "lines", line: { color: `${color}50`, width: 9 }, hoverinfo: "skip" });
      const symbol = kind === "recovery" ? "diamond" : "circle";
      const marker = { color, symbol, size: own.length > MAX_SHADED ? 6 : 9, line: { color: "#fff", width: 0.5 } };
      marks.push({ ...split(starts), mode: "markers", marker, meta: kind, ...eventLabels(own) });
    }
    for (const layer of chart.layers) {
      const isSeen = (i) => layer.x[i] === clamp(layer.x[i], rangeX) && layer.y[i] === clamp(layer.y[i], rangeY);
      const indices = layer === track
        ? broken(track, path(view))
        : onePerCell(layer, within(layer, view).filter(isSeen), CELL_PX * pixelM, CELL_PX * pixelM);
      data.push({
        ...styled(layer), ...points(layer, indices), meta: layer.label, customdata: pick(layer.t, indices),
        text: pick(layer.t, indices).map(happeningAt),
        hovertemplate: `${plain(layer.label)} at %{customdata:.2f} s<br>` +
          "x %{x:.2f} m, y %{y:.2f} m%{text}<extra></extra>",
      });
      if (layer === track) marks.push(arrows(track, indices, pixelM, isSeen), ...startAndEnd(track));
    }
    const yaxis = { range: [...rangeY], scaleanchor: "x" };
    const overTiles = { paper_bgcolor: CLEAR, plot_bgcolor: CLEAR, modebar: { bgcolor: "#ffffffc0", color: "#8a8f98", activecolor: "#1c2024" } };
    return [[...data, ...marks], layoutOf(chart, { range: [...rangeX] }, yaxis, overTiles)];
  }

  // The window of time

  const FIGURES = { timeline: timelineFigure, map: mapFigure };
  const followsWindow = ({ along }) => along !== "lag" && along !== "frequency";
  const MAP_BUTTONS = [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d"]];

  function draw(chart) {
    const { element } = chart, isNew = !element.data, isMap = chart.along === "map";
    const [data, layout] = (FIGURES[chart.along] ?? seriesFigure)(chart);
    if (isMap && !isNew) layout.dragmode = element.layout.dragmode;
    chart.isFresh = true;
    Plotly.react(element, data, layout, {
      displayModeBar: isMap, modeBarButtons: MAP_BUTTONS, displaylogo: false,
      doubleClick: false, showTips: false, showAxisDragHandles: !isTouch, showAxisRangeEntryBoxes: false,
    });
    if (!isNew || !followsWindow(chart)) return;
    if (chart.datum) tilesUnder(chart, MARGIN);
    element.on("plotly_relayout", (change) => {
      if (!Object.keys(change).some((key) => key.includes("axis.range"))) return;
      if (!isMap) return show(element.layout.xaxis.range);
      mapBox = [element.layout.xaxis.range, element.layout.yaxis.range];
      refresh([chart]);
    });
    // The browser's own count of clicks: plotly.js times them, and misses one while it draws.
    let clicks = 0;
    element.addEventListener("mousedown", ({ detail, target }) => {
      clicks = target.closest(".modebar") ? 0 : detail;
      if (clicks === 2) show(whole);
    }, true);
    if (chart.along === "time") return;
    element.on("plotly_click", ({ points: [{ customdata, x }] }) => {
      if (clicks > 1) return;
      if (customdata?.event !== undefined) return showEvent(customdata.event);
      const t = isMap ? customdata : x;
      show([t - AROUND_EVENT_S, t + AROUND_EVENT_S]);
    });
  }

  // One chart at a time, so that the page stays responsive.
  let timer = null;
  function refresh(changed = []) {
    for (const chart of changed) chart.isFresh = false;
    document.body.setAttribute("aria-busy", "true");
    clearTimeout(timer);
    timer = setTimeout(() => {
      const chart = charts.find((each) => each.isOnScreen && !each.isFresh);
      if (!chart) return document.body.setAttribute("aria-busy", "false");
      refresh();
      draw(chart);
    });
  }

  function show([start, end], eventIndex = -1) {
    const length = Math.max(end - start, MIN_WINDOW_S);
    const first = clamp((start + end - length) / 2, [0, whole[1] - length]);
    view = length >= whole[1] ? whole : [first, first + length];
    [mapBox, chosen] = [null, eventIndex];
    byId("window").textContent = chosen < 0
      ? `${view[0].toFixed(1)} to ${view[1].toFixed(1)} s`
      : `${chosen + 1} of ${events.length}: ${sentence(events[chosen])}`;
    byId("previous").disabled = neighbour(-1) < 0;
    byId("next").disabled = neighbour(1) < 0;
    refresh(charts.filter(followsWindow));
  }

  function showEvent(index) {
    const { start, end } = events[index], margin = Math.max(AROUND_EVENT_S, 0.2 * (end - start));
    show([start - margin, end + margin], index);
  }

  // The index of the event before or after the one in view, or -1.
  function neighbour(way) {
    if (chosen >= 0) return events[chosen + way] ? chosen + way : -1;
    if (way > 0) return events.findIndex((event) => event.start >= view[0]);
    return events.filter((event) => event.start <= view[1]).length - 1;
  }

  function zoom(factor) {
    const middle = (view[0] + view[1]) / 2, half = (factor * (view[1] - view[0])) / 2;
    show([middle - half, middle + half]);
  }

  byId("previous").onclick = () => showEvent(neighbour(-1));
  byId("next").onclick = () => showEvent(neighbour(1));
  byId("closer").onclick = () => zoom(1 / 3);
  byId("wider").onclick = () => zoom(3);
  byId("whole").onclick = () => show(whole);
  [...document.querySelectorAll("#events tr")].slice(1).forEach((row, index) => {
    row.tabIndex = 0;
    row.onclick = () => showEvent(index);
    row.addEventListener("keydown", ({ key }) => key === "Enter" && showEvent(index));
  });

  const watcher = new IntersectionObserver((entries) => {
    for (const { target, isIntersecting } of entries) {
      charts.find((chart) => chart.element === target).isOnScreen = isIntersecting;
    }
    refresh();
  }, { rootMargin: "150px" });
  for (const { element } of charts) watcher.observe(element);
  let width = innerWidth;
  addEventListener("resize", () => {
    if (width !== innerWidth) refresh(charts); // a phone's height changes as it scrolls
    width = innerWidth;
  });
  addEventListener("beforeprint", () => charts.filter((chart) => !chart.isFresh).forEach(draw));
  show(whole);
})();
