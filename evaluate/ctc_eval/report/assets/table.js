// The table of scores. A click on a heading sorts it, the best first.
function showScores() {
  const MEAN = "mean of all";
  let order = { name: "TRA_edge", rising: false };

  function lines(sequence) {
    if (sequence === MEAN) return data.summary;
    return data.rows.filter((row) => row.sequence === sequence).map((row) => ({
      ...Object.fromEntries(data.columns.map(({ name }) => [name, { mean: row[name] }])),
      method: row.method,
      status: row.status,
    }));
  }

  function remark(entry) {
    if (entry.status) return entry.status === "ok" ? "" : entry.status;
    if (entry.sequences === 0) return data.rows.find((row) => row.method === entry.method).status;
    return entry.sequences < sequences.length ? `${entry.sequences} of ${sequences.length} sequences` : "";
  }

  function cell(found, column) {
    const tip = found.difference_interval && !found.best
      ? `Difference from the best: ${range(found.difference_interval, column, true)}` : null;
    return html("td", { class: found.tied ? "tied" : found.best ? "best" : null, title: tip },
      found.tied ? "= " : found.best ? "★ " : "", number(found.mean, column),
      found.interval && html("small", {}, range(found.interval, column)));
  }

  function compare(a, b) {
    const sign = order.rising ? 1 : -1;
    if (order.name === "method") return sign * a.method.localeCompare(b.method);
    const [x, y] = [a[order.name].mean, b[order.name].mean];
    return x === null || y === null ? (x === null) - (y === null) : sign * (x - y);
  }

  function show(sequence) {
    const heading = ({ name, lower }) => html("th", {
      scope: "col",
      "aria-sort": name !== order.name ? null : order.rising ? "ascending" : "descending",
      click() {
        order = { name, rising: name === order.name ? !order.rising : lower };
        show(sequence);
        find("#scores th[aria-sort] button").focus();
      },
    }, html("button", {}, name));
    find("#scores table").replaceChildren(
      html("thead", {}, html("tr", {}, [{ name: "method", lower: true }, ...data.columns].map(heading))),
      html("tbody", {}, [...lines(sequence)].sort(compare).map((entry) =>
        html("tr", { class: entry.method === CEILING ? "ceiling" : null },
          html("td", {}, swatch(colourOf(entry.method)), entry.method,
            remark(entry) && html("small", {}, remark(entry))),
          data.columns.map((column) => cell(entry[column.name], column))))));
  }

  controls("#scores", [["sequence", [MEAN, ...sequences]]], show);
  const within = data.intervals === "within-movie";
  find("#scores .legend").textContent = "★ best, = tied for best: the paired difference could be " +
    `chance. Small print: 95% intervals, ${data.intervals}.` +
    (within ? " They resample sub-lineages, and do not show how much other movies would differ." : "");
  find("#scores .notes").append(...data.notes.map((note) => html("li", {}, note)));
}
