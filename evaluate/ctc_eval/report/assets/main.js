// Fill each section, or remove one that has nothing to show.
function showFigures(section, make) {
  const names = measures.map((column) => column.name);
  if (!names.some((name) => make(name).some(Boolean))) return find(section).remove();
  controls(section, [["measure", names, "TRA_edge"]], (name) =>
    find(`${section} .figures`).replaceChildren(...make(name).filter(Boolean)));
}

const plural = (n, thing) => `${n} ${thing}${n === 1 ? "" : "s"}`;
const dataSets = [...new Set(sequences.map((name) => name.split("/")[0]))];
find("#subtitle").textContent =
  `${plural(methods.length, "method")} on ${plural(sequences.length, "sequence")} of ${dataSets.join(", ")}`;
find("footer").textContent = `Made by densetrack ${data.release}: ${data.command.join(" ")}`;

showScores();
showFigures("#overview", (name) => [differences(name), accuracyAgainstTime(name)]);
const sweeps = [...new Set((data.sweeps ?? []).map((point) => point.sweep))];
const swept = methods.filter((method) =>
  data.sweeps?.some((point) => point.summary.some((s) => s.method === method && s.sequences)));
showFigures("#curves", (name) => sweeps.length
  ? [...sweeps.map((sweep) => curve(sweep, name)), key(swept.map((method) => [method, colourOf(method)]))]
  : []);

// Readers come to see the errors of their own tracker, or else of the best.
const scored = data.rows.filter((row) => row.errors);
const leader = scored.find((row) => !data.ours.includes(row.method))?.method ??
  data.summary.find((summary) => summary.TRA_edge.best)?.method;
if (scored.length) {
  showErrors(scored, leader);
  showExplorer(scored, leader);
} else {
  find("#errors").remove();
  find("#explorer").remove();
}
