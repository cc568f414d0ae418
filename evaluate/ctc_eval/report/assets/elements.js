// The data, and elements made from it. Children that are strings become text nodes.
const data = JSON.parse(document.getElementById("data").textContent);
const CEILING = "true-links";
const ALL = "all";
const methods = data.summary.map((summary) => summary.method);
const sequences = [...new Set(data.rows.map((row) => row.sequence))];
const measures = data.columns.filter((column) => column.name !== "seconds");
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a4fb5",
  "#8c6d31", "#c2185b", "#6b8e23", "#00838f", "#37474f"];

const colourOf = (method) =>
  method === CEILING ? "#8a919e" : COLOURS[methods.indexOf(method) % COLOURS.length];
const find = (selector) => document.querySelector(selector);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const columnOf = (name) => data.columns.find((column) => column.name === name);
const shorten = (text) => (text.length > 20 ? text.slice(0, 19) + "…" : text);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else if (value !== null) node.setAttribute(name, value);
  }
  node.append(...children.flat(Infinity).filter(Boolean));
  return node;
}
const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const swatch = (colour) => html("span", { class: "swatch", style: `background:${colour}` });
const key = (entries) =>
  html("div", { class: "key" }, entries.map(([text, colour]) => html("span", {}, swatch(colour), text)));
const figure = (caption, chart) => html("figure", {}, html("figcaption", {}, caption), chart);

function number(value, column, signed = false) {
  if (value === null || value === undefined) return "–";
  return (value < 0 ? "−" : signed && value > 0 ? "+" : "") + Math.abs(value).toFixed(column.decimals);
}
const range = (ends, column, signed) => ends.map((end) => number(end, column, signed)).join(" to ");

// Menus in a section. `show` gets their values, now and at every change.
function controls(section, menus, show) {
  const selects = menus.map(([label, choices, first]) => {
    const select = html("select", { name: label, change: update },
      choices.map((choice) => html("option", { value: choice }, choice)));
    if (choices.includes(first)) select.value = first;
    find(`${section} .controls`).append(html("label", {}, label, select));
    return select;
  });
  function update() {
    show(...selects.map((select) => select.value));
  }
  update();
}
