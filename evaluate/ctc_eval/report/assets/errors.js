// The counts of errors, by method and by frame.
const KINDS = {
  EA: ["missing link", "#2a78c2"],
  ED: ["spurious link", "#e0821e"],
  EC: ["wrong kind of link", "#9a4fb5"],
  FN: ["missed cell", "#596273"],
  NS: ["merged cells", "#98a0ad"],
  FP: ["false cell", "#cdd2da"],
};

// One bar of all kinds. `box(from, to)` gives the rectangle between two running totals.
function stack(count, box) {
  let total = 0;
  return Object.entries(KINDS).map(([kind, [text, fill]]) => {
    const n = count(kind);
    return n > 0 && svg("rect", { ...box(total, (total += n)), fill }, svg("title", {}, `${text}: ${n}`));
  });
}

function errorsByMethod(rows, wanted) {
  const own = (method) => rows.filter((row) => row.method === method);
  const names = methods.filter((method) => own(method).length === wanted);
  const count = (method, kind) => sum(own(method).map((row) => sum(row.errors.counts[kind])));
  const totals = names.map((method) => sum(Object.keys(KINDS).map((kind) => count(method, kind))));
  const x = scale([0, 1, ...totals], 140, 495, { pad: 0, whole: true });
  const y = lanes(names, 140);
  return figure("By kind", frame(540, x, y, "errors", "", y.labels, names.map((method, k) => [
    stack((kind) => count(method, kind), (a, b) => ({ x: x(a), width: x(b) - x(a), y: y(k) - 9, height: 18 })),
    label(x(totals[k]) + 5, y(k), totals[k], "start"),
  ])));
}

function errorsByFrame(rows, method) {
  const own = rows.filter((row) => row.method === method).map((row) => row.errors);
  if (!own.length) return null;
  const step = Math.max(...own.map((errors) => errors.step));
  const bars = [];
  for (const errors of own) {
    for (const [kind, counts] of Object.entries(errors.counts)) {
      counts.forEach((n, k) => {
        const bar = (bars[Math.floor((k * errors.step) / step)] ??= {});
        bar[kind] = (bar[kind] ?? 0) + n;
      });
    }
  }
  const first = own[0].first;
  const x = scale([first - step / 2, first + (bars.length - 0.5) * step], 54, 530, { pad: 0, whole: true });
  const y = scale([0, 1, ...bars.map((bar) => sum(Object.values(bar)))], 240, 10, { pad: 0, whole: true });
  const width = 0.85 * (x(step) - x(0));
  return figure(`By frame: ${method}`, frame(540, x, y, "frame",
    step > 1 ? `errors in ${step} frames` : "errors",
    bars.map((bar, k) => stack((kind) => bar[kind],
      (a, b) => ({ x: x(first + k * step) - width / 2, width, y: y(b), height: y(a) - y(b) })))));
}

function showErrors(scored, leader) {
  const names = methods.filter((method) => scored.some((row) => row.method === method));
  const EVERY = "all sequences";
  controls("#errors", [["sequence", [EVERY, ...sequences]], ["method", names, leader]], (sequence, method) => {
    const rows = scored.filter((row) => [EVERY, row.sequence].includes(sequence));
    find("#errors .figures").replaceChildren(...[
      errorsByMethod(rows, sequence === EVERY ? sequences.length : 1),
      errorsByFrame(rows, method),
      key(Object.entries(KINDS).map(([kind, [text, colour]]) => [`${text} (${kind})`, colour])),
    ].filter(Boolean));
  });
}
