// A list of errors, and the picture of the chosen one.
const ROLES = [["the true origin, and its links", "#2a78c2"],
  ["the origin that the result claims, and its links", "#e0821e"], ["linked to neither", "#9a4fb5"]];
const ARROWS = ["#0d4379", "#94490a"];
const SIDES = ["reference", "result"];

function titleOf(error) {
  if (error.bridge) return "gap bridged rightly";
  const swapped = error.kinds.includes("EA") && error.kinds.includes("ED");
  const text = swapped ? "linked to the wrong cell" : error.kinds.map((kind) => KINDS[kind][0]).join(", ");
  return error.own ? text : `${text} (in the masks)`;
}

function story(side, frame) {
  const origin = ({ label, from }) => {
    if (!from) return `cell ${label} has no earlier link`;
    const verb = !from.new ? "continues" : frame - from.frame > 1 ? "follows, after a gap," : "is a daughter of";
    return `cell ${label} ${verb} cell ${from.label} of frame ${from.frame}`;
  };
  return side.cells.length ? side.cells.map(origin).join("; ") : "no cell here";
}

function arrow(x1, y1, x2, y2, colour, width) {
  const bend = `M${x1},${y1} Q${(x1 + x2) / 2},${(y1 + y2) / 2 - 30} ${x2},${y2}`;
  const angle = (Math.atan2((y2 - y1) / 2 + 30, (x2 - x1) / 2) * 180) / Math.PI;
  return svg("g", { class: "link", fill: colour },
    svg("path", { d: bend, fill: "none", stroke: "#fff", "stroke-width": width + 2, opacity: 0.7 }),
    svg("path", { d: bend, fill: "none", stroke: colour, "stroke-width": width }),
    svg("circle", { cx: x1, cy: y1, r: width + 1 }),
    svg("path", { d: "M2,0 L-10,-5 L-10,5 Z", transform: `translate(${x2} ${y2}) rotate(${angle})` }));
}

function picture(error) {
  const [size, left, top, gap] = [250, 26, 22, 14];
  const x = (column, share = 0) => left + column * (size + gap) + share * size;
  const sides = error.sides.map((side, k) => {
    const y = (share = 0) => top + k * (size + gap) + share * size;
    return svg("g", { class: SIDES[k] },
      label(10, y(0.5), SIDES[k], "middle", { transform: `rotate(-90 10 ${y(0.5)})`, "font-weight": 700 }),
      side.images.map((image, column) => {
        const box = { x: x(column), y: y(), width: size, height: size };
        return [image && svg("image", { ...box, href: `data:image/png;base64,${image}` }),
          svg("rect", { ...box, fill: "none", stroke: "#c5cad3" })];
      }),
      side.links.map(([x1, y1, x2, y2, role, inFocus]) =>
        arrow(x(0, x1), y(y1), x(1, x2), y(y2), ARROWS[role], inFocus ? 2.5 : 1)),
      side.cells.map(({ at }) => svg("circle",
        { cx: x(1, at[0]), cy: y(at[1]), r: 11, fill: "none", stroke: "#1d2430", "stroke-width": 1.5 })));
  });
  return svg("svg", { viewBox: `0 0 ${x(1, 1) + 2} ${top + 2 * size + gap + 2}`, role: "img" },
    label(x(0, 0.5), 10, error.before === null ? "no earlier frame" : `frame ${error.before}`),
    label(x(1, 0.5), 10, `frame ${error.frame}`), sides);
}

function showError(error, button) {
  find("#explorer [aria-current]")?.removeAttribute("aria-current");
  button.setAttribute("aria-current", "true");
  const axes = ["z", "y", "x"].slice(-error.position.length);
  const place = axes.map((axis, k) => `${axis} = ${error.position[k]}`).join(", ");
  find("#explorer .detail").replaceChildren(
    html("h3", {}, `Frame ${error.frame}: ${titleOf(error)}`),
    ...error.sides.map((side, k) => html("p", {}, `In the ${SIDES[k]}, ${story(side, error.frame)}.`)),
    ...error.bridge ? [html("p", {}, "The lineage is right, but the official measures count the link as spurious.")] : [],
    picture(error),
    key(ROLES),
    html("p", { class: "quiet" }, `The ring marks the cell, at ${place}.`,
      axes.length > 2 && " Coloured cells are seen from above, over that plane's other cells in grey."));
}

function showExplorer(scored, leader) {
  const names = methods.filter((method) => scored.some((row) => row.method === method));
  const kinds = Object.keys(KINDS);
  const menus = [["method", names, leader], ["sequence", sequences],
    ["kind", [ALL, ...kinds.map((kind) => KINDS[kind][0])]]];
  controls("#explorer", menus, (method, sequence, kind) => {
    const row = scored.find((r) => r.method === method && r.sequence === sequence);
    const wanted = kinds.filter((k) => [ALL, KINDS[k][0]].includes(kind));
    const errors = (row?.pictures ?? []).filter((error) => error.kinds.some((k) => wanted.includes(k)));
    const total = row ? sum(wanted.map((k) => sum(row.errors.counts[k]))) : 0;
    const shown = sum(errors.map((error) => error.kinds.filter((k) => wanted.includes(k)).length));
    find("#explorer .count").textContent = !row ? "This run has no result." : !total ? "No errors."
      : shown < total ? `A sample with ${shown} of its ${total} errors. errors.csv lists them all.`
        : `All of its ${total} errors, by cell.`;
    const buttons = errors.map((error) => html("button", { click: (e) => showError(error, e.currentTarget) },
      html("span", {}, `frame ${error.frame}`), html("span", {}, titleOf(error))));
    find("#explorer .list").replaceChildren(...buttons);
    find("#explorer .detail").replaceChildren();
    if (errors.length) showError(errors[0], buttons[0]);
  });
}
