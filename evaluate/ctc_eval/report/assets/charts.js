// Axes, and the charts of scores.
function scale(values, from, to, { log = false, pad = 0.06, whole = false } = {}) {
  const warp = log ? Math.log10 : (value) => value;
  let low = Math.min(...values.map(warp));
  let high = Math.max(...values.map(warp));
  if (log) [low, high] = [low - 0.2, high + 0.2];
  const margin = high > low ? pad * (high - low) : whole ? 0.5 : 0.01;
  [low, high] = [low - margin, high + margin];
  const place = (value) => from + ((warp(value) - low) / (high - low)) * (to - from);
  place.ticks = [];
  if (log) {
    for (let power = Math.floor(low); power <= high; power++) {
      place.ticks.push(...(high - low > 3 ? [1] : [1, 2, 5]).map((k) => k * 10 ** power));
    }
  } else {
    const rough = Math.max((high - low) / 6, whole ? 1 : 0);
    const step = [1, 2, 5, 10].map((k) => k * 10 ** Math.floor(Math.log10(rough))).find((s) => s >= rough);
    for (let k = Math.ceil(low / step); k * step <= high; k++) place.ticks.push(k * step);
  }
  place.ticks = place.ticks.map((tick) => +tick.toPrecision(10))
    .filter((tick) => low <= warp(tick) && warp(tick) <= high);
  return Object.assign(place, { from, to });
}

const line = (x1, y1, x2, y2, stroke, more = {}) => svg("line", { x1, y1, x2, y2, stroke, ...more });
const label = (x, y, text, anchor = "middle", more = {}) =>
  svg("text", { x, y, "text-anchor": anchor, "dominant-baseline": "middle", ...more }, String(text));
const dot = (cx, cy, fill, tip, r = 4.5) => svg("circle", { cx, cy, r, fill }, svg("title", {}, tip));

function frame(width, x, y, xTitle, yTitle, ...marks) {
  const middle = (y.from + y.to) / 2;
  return svg("svg", { viewBox: `0 0 ${width} ${y.from + 44}`, role: "img", "aria-label": xTitle },
    x.ticks.map((t) => [line(x(t), y.from, x(t), y.to, "#eceef2"), label(x(t), y.from + 14, t)]),
    y.ticks.map((t) => [line(x.from, y(t), x.to, y(t), "#eceef2"), label(x.from - 7, y(t), t, "end")]),
    line(x.from, y.from, x.to, y.from, "#a8afbb"),
    label((x.from + x.to) / 2, y.from + 34, xTitle),
    yTitle && label(8, middle, yTitle, "middle", { transform: `rotate(-90 8 ${middle})` }),
    marks);
}

// A vertical axis with one line for each name.
function lanes(names, left) {
  const height = Math.min(names.length * 42, Math.max(names.length * 24, 250));
  const y = (k) => 8 + ((k + 0.5) * height) / names.length;
  const labels = names.map((name, k) => label(left - 10, y(k), shorten(name), "end"));
  return Object.assign(y, { from: height + 8, to: 8, ticks: [], labels });
}

const complete = (summaries, name) =>
  summaries.filter((s) => s.sequences === sequences.length && s[name].mean !== null);

function differences(name) {
  const column = columnOf(name);
  const shown = complete(data.summary, name).filter((s) => s[name].difference !== null)
    .sort((a, b) => Math.abs(a[name].difference) - Math.abs(b[name].difference));
  if (!shown.length) return null;
  const ends = (s) => s[name].difference_interval ?? [s[name].difference, s[name].difference];
  const x = scale([0, ...shown.flatMap(ends)], 140, 470);
  const y = lanes(shown.map((s) => s.method), 140);
  const marks = shown.map((s, k) => {
    const { best, tied, difference, difference_interval: interval } = s[name];
    const verdict = tied ? "tied" : best ? "best" : interval ? "worse" : "untested";
    return [
      line(x(ends(s)[0]), y(k), x(ends(s)[1]), y(k), colourOf(s.method), { "stroke-width": 2 }),
      dot(x(difference), y(k), colourOf(s.method), `${s.method}: ${range(ends(s), column, true)}`),
      label(480, y(k), verdict, "start"),
    ];
  });
  return figure("Paired difference from the best, with its 95% interval",
    frame(540, x, y, `difference in ${name}`, "", y.labels,
      line(x(0), y.from, x(0), y.to, "#596273", { "stroke-dasharray": "4 3" }), marks));
}

const extent = (statistic) => statistic.interval ?? [statistic.mean, statistic.mean];
const whisker = (x, y, statistic, colour) =>
  line(x, y(extent(statistic)[0]), x, y(extent(statistic)[1]), colour, { "stroke-width": 1.5, opacity: 0.5 });

function accuracyAgainstTime(name) {
  const all = complete(data.summary, name);
  const shown = all.filter((s) => s.seconds.mean !== null);
  if (!shown.length) return null;
  const ceiling = all.find((s) => s.method === CEILING);
  const time = (s) => Math.max(s.seconds.mean, 0.001);
  const x = scale(shown.map(time), 64, 530, { log: true });
  const y = scale([...shown, ceiling].filter(Boolean).flatMap((s) => extent(s[name])), 260, 10);
  const taken = [];
  const marks = shown.map((s) => {
    const [cx, cy, text] = [x(time(s)), y(s[name].mean), shorten(s.method)];
    // Each name takes the first place round its dot that no other has.
    const places = [0, 13, -13, 26, -26].flatMap((dy) => [8, -8 - 6.6 * text.length].map((dx) =>
      ({ left: cx + dx, right: cx + dx + 6.6 * text.length, y: cy + dy })));
    const dots = shown.filter((other) => other !== s).map((other) =>
      ({ left: x(time(other)) - 5, right: x(time(other)) + 5, y: y(other[name].mean) }));
    const place = places.find((p) => p.left > x.from && p.right < 540 && [...taken, ...dots].every((q) =>
      Math.abs(p.y - q.y) > 11 || p.left > q.right || p.right < q.left)) ?? places[0];
    taken.push(place);
    const tip = `${s.method}: ${number(s[name].mean, columnOf(name))} in ${time(s).toPrecision(2)} s`;
    const [start, anchor] = place.left > cx ? [place.left, "start"] : [place.right, "end"];
    return [whisker(cx, y, s[name], colourOf(s.method)), dot(cx, cy, colourOf(s.method), tip),
      label(start, place.y, text, anchor, { style: `fill:${colourOf(s.method)}` })];
  });
  const level = ceiling && y(ceiling[name].mean);
  return figure("Accuracy against time", frame(540, x, y, "seconds per sequence", name,
    ceiling && [line(x.from, level, x.to, level, colourOf(CEILING), { "stroke-dasharray": "4 3" }),
      label(x.from + 4, level - 9, CEILING, "start")], marks));
}

function curve(sweep, name) {
  const points = data.sweeps.filter((point) => point.sweep === sweep).flatMap((point) =>
    complete(point.summary, name).map((s) => ({ level: point.level, method: s.method, ...s[name] })));
  if (!points.length) return null;
  const x = scale(points.map((p) => p.level), 58, 365, { whole: sweep === "interval" });
  const y = scale(points.flatMap(extent), 250, 10);
  const marks = methods.map((method, k) => {
    // Side by side, so that equal scores and their intervals all show.
    const at = (p) => x(p.level) + 2 * (k - (methods.length - 1) / 2);
    const [own, colour] = [points.filter((p) => p.method === method), colourOf(method)];
    return [
      svg("polyline", { points: own.map((p) => `${at(p)},${y(p.mean)}`).join(" "), fill: "none",
        stroke: colour, "stroke-width": 2, "stroke-dasharray": method === CEILING ? "5 3" : null }),
      own.map((p) => [whisker(at(p), y, p, colour),
        dot(at(p), y(p.mean), colour, `${method}: ${number(p.mean, columnOf(name))}`, 3.5)]),
    ];
  });
  return figure(sweep, frame(375, x, y, data.meanings[sweep], name, ...marks));
}
