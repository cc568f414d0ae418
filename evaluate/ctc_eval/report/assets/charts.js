// The charts, which arrive laid out for a wide and for a narrow screen, with links to their files.
function chart({ title, file, wide, narrow: small }) {
  const { width, height, marks } = narrow.matches ? small : wide;
  const link = (kind) => html("a", { href: `${encodeURI(file)}.${kind.toLowerCase()}` }, kind);
  return html("figure", { class: "chart" },
    html("figcaption", {}, title, html("span", { class: "files" }, link("PDF"), link("SVG"))),
    svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title },
      marks.map(([tag, attributes, text]) => svg(tag, attributes, text))));
}

for (const [id, menu] of [["overview", "measure"], ["curves", "measure"], ["errors", "sequence"]]) {
  const own = data.charts.filter((found) => found.section === id);
  if (!own.length) {
    find(`#${id}`).remove();
    continue;
  }
  section(id, (view) => {
    const choices = [...new Set(own.map((found) => found.choice))];
    const choice = view.menu(menu, choices, { first: data.ranking });
    put(`#${id} .figures`, own.filter((found) => found.choice === choice).map(chart));
    if (id === "overview") put("#overview .verdict", columnOf(choice).verdict);
  });
}
