"use strict";
// Users' text reaches the page only through `element` and `textContent`, never as markup.

/** Rows are drawn this many at a time, and suites start open only while about this many are showing. */
const BATCH = 300;
const STATUSES = {
  passed: { mark: "✔", label: "passed" },
  failed: { mark: "✘", label: "failed" },
  pending: { mark: "–", label: "pending" },
  notRun: { mark: "○", label: "not run" },
};
const FILTERS = {
  all: () => true,
  passed: (row) => row.status === "passed",
  failed: (row) => row.status === "failed",
  pending: (row) => row.status === "pending",
  notRun: (row) => row.status === "notRun",
  flaky: (row) => row.flaky,
  slow: (row) => row.slow,
};

const byId = (id) => document.getElementById(id);

/** @param {string} tag @param {string} className @param {...(Node|string|false|undefined)} children */
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  for (const child of children) if (child) made.append(child);
  return made;
}

/** @param {number} ms */
function duration(ms) {
  if (ms >= 1000) return `${(ms / 1000).toFixed(2)} s`;
  return `${ms.toFixed(ms >= 10 ? 0 : ms >= 0.1 ? 1 : 3)} ms`;
}

/** @param {string} className @param {string[]} lines @param {(span: HTMLElement, index: number) => void} [decorate] */
function block(className, lines, decorate) {
  const pre = element("pre", className);
  lines.forEach((line, index) => {
    const span = pre.appendChild(element("span", "", line));
    decorate?.(span, index);
  });
  return pre;
}

function problemBlocks({ message, diff, place }) {
  const tint = (span) => (span.className = { "+": "passed", "-": "failed" }[span.textContent[0]] ?? "");
  const legend = diff.length > 0 && element("h3", "", diff[0]);
  const changes = diff.length > 0 && block("diff", diff.slice(1), tint);
  return [block("message", message.split("\n")), legend, changes, place.length > 0 && block("place", place)];
}

function testDetails(row, source) {
  const section = (heading, text, decorate) => (text ? [element("h3", "", heading), block("", text.split("\n"), decorate)] : []);
  const numberLines = (span, index) => {
    span.dataset.line = row.line + index;
    if (row.problems?.some(({ line }) => line === row.line + index)) span.className = "failed";
  };
  const link = element("a", "", "link to this test");
  link.href = `#${row.anchor}`;
  return element(
    "div",
    "",
    ...(row.problems ?? []).flatMap(problemBlocks),
    ...(row.retries ?? []).flatMap((problems, index) => [element("h3", "", `Attempt ${index + 1}`), ...problems.flatMap(problemBlocks)]),
    ...section("Source", source, numberLines),
    ...section("Output", row.output),
    ...section("Rerun", row.rerun),
    element("p", "quiet", row.line ? `${row.file}:${row.line} · ` : `${row.file} · `, link),
  );
}

/** A disclosure whose contents are made when it is first opened. */
function lazyDetails(className, summary, makeContents, open) {
  const details = element("details", className, summary);
  const fill = () => details.open && details.children.length === 1 && details.append(makeContents());
  details.addEventListener("toggle", fill);
  details.open = open;
  fill();
  return details;
}

/** The tree of the suites that hold `rows`, with totals. */
function buildTree(suites, rows) {
  const nodes = new Map();
  const nodeFor = (index) => {
    if (!nodes.has(index)) {
      const parent = index === 0 ? null : nodeFor(suites[index][0]);
      nodes.set(index, { title: suites[index][1], parent, children: [], count: 0, failed: 0, ms: 0 });
      parent?.children.push(nodes.get(index));
    }
    return nodes.get(index);
  };
  for (const row of rows) {
    nodeFor(row.suite).children.push(row);
    for (let node = nodeFor(row.suite); node; node = node.parent) {
      node.count += 1;
      node.failed += row.status === "failed";
      node.ms += row.ms;
    }
  }
  return nodeFor;
}

function drawTree({ suites, sources }, rows, linked) {
  const nodeFor = buildTree(suites, rows);
  const onLinkedPath = new Set([linked]);
  for (let node = linked && nodeFor(linked.suite); node; node = node.parent) onLinkedPath.add(node);
  let drawn = 0;
  let failuresToOpen = 3;

  const drawTest = (row) => {
    const { mark, label } = STATUSES[row.status];
    const icon = element("span", "mark", mark);
    icon.setAttribute("role", "img");
    icon.setAttribute("aria-label", label);
    const badges = ["flaky", "slow"].map((name) => row[name] && element("span", `badge ${name}`, name));
    const tags = (row.tags ?? []).map((tag) => element("span", "badge notRun", tag));
    const ran = row.status === "passed" || row.status === "failed";
    const title = element("span", "title", row.title, row.reason && ` — ${row.reason}`);
    const summary = element("summary", "", icon, title, ...badges, ...tags, element("span", "aside", ran ? duration(row.ms) : label));
    const open = row === linked || (row.status === "failed" && !linked && failuresToOpen-- > 0);
    const details = lazyDetails(`test ${row.status}`, summary, () => testDetails(row, sources[row.source]), open);
    summary.id = row.anchor;
    details.classList.toggle("linked", row === linked);
    return details;
  };
  const drawSuite = (node) => {
    const failed = node.failed > 0 && element("span", "badge failed", `${node.failed} failed`);
    const totals = element("span", "aside", `${node.count} ${node.count === 1 ? "test" : "tests"} · ${duration(node.ms)}`);
    // If anything failed, open only the suites with failures.
    const hasRoom = rows.length <= BATCH || drawn + node.count < BATCH;
    const open = onLinkedPath.has(node) || (node.failed > 0 ? drawn < 3 * BATCH : hasRoom && nodeFor(0).failed === 0);
    return lazyDetails("suite", element("summary", "", element("span", "title", node.title), failed, totals), () => drawChildren(node), open);
  };
  const drawChildren = ({ children }, list = element("div", ""), from = 0) => {
    const to = Math.min(children.length, Math.max(from + BATCH, children.findIndex((child) => onLinkedPath.has(child)) + 1));
    drawn += to - from;
    for (const child of children.slice(from, to)) list.append(child.children ? drawSuite(child) : drawTest(child));
    if (to < children.length) {
      const more = list.appendChild(element("button", "more card", `Show more (${children.length - to} left)`));
      more.onclick = () => {
        more.remove();
        drawChildren({ children }, list, to).children[to].firstChild.focus();
      };
    }
    return list;
  };
  byId("tree").replaceChildren(drawChildren(nodeFor(0)));
}

function drawHeader({ title, start, end, rows }) {
  const broken = end.counts.failures + end.counts.notRun > 0;
  const verdict = end.signal ? "Interrupted" : broken ? "Failed" : rows.length > 0 ? "Passed" : "No tests";
  byId("name").textContent = title;
  byId("verdict").textContent = verdict;
  byId("verdict").className = verdict === "Passed" ? "passed" : "failed";
  byId("facts").textContent = [
    new Date(start.startedAt).toLocaleString(),
    duration(end.duration),
    start.seed !== null && `seed ${start.seed}`,
    start.shard && `shard ${start.shard.index} of ${start.shard.count}`,
    start.watching && "watching for new runs",
  ].filter(Boolean).join(" · ");
  for (const status of Object.keys(STATUSES)) {
    const count = rows.filter(FILTERS[status]).length;
    if (count > 0) byId("share").appendChild(element("div", status)).style.flexGrow = count;
  }
}

function drawSlowest(rows) {
  const slowest = rows.filter((row) => row.ms > 0).sort((one, other) => other.ms - one.ms).slice(0, 10);
  for (const row of slowest) {
    const bar = element("div", row.status === "failed" ? "failed" : row.slow ? "slow" : "");
    bar.style.width = `${(100 * row.ms) / slowest[0].ms}%`;
    const link = element("a", "", element("span", "title", row.title), element("span", "aside", duration(row.ms)), element("div", "track", bar));
    link.href = `#${row.anchor}`;
    link.title = row.fullTitle;
    byId("slowest").append(element("li", "", link));
  }
}

function listenToKeys(clear) {
  document.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === "/" && event.target !== byId("search")) byId("search").focus();
    else if (event.key === "Escape") clear();
    else if (step) {
      const stops = [byId("search"), ...byId("tree").querySelectorAll("summary, .more")].filter((stop) => stop.checkVisibility());
      stops[stops.indexOf(document.activeElement) + step]?.focus();
    } else return;
    event.preventDefault();
  });
}

/** A page opened from a file cannot fetch, but it can load itself in a frame and ask the frame which run it shows. */
function watchForNewRun(run) {
  const probe = document.body.appendChild(element("iframe", ""));
  probe.hidden = true;
  addEventListener("message", (event) => event.source === probe.contentWindow && event.data !== run && location.reload());
  setInterval(() => document.hidden || probe.contentWindow.location.replace(`${location.href.split(/[?#]/)[0]}?probe=${Date.now()}`), 1000);
}

function main() {
  const { run } = byId("data").dataset;
  if (location.search.startsWith("?probe=")) return parent.postMessage(run, "*");
  const [title, start, end, suites, rows, sources] = JSON.parse(byId("data").textContent);
  const report = { title, start, end, suites, rows, sources };
  const paths = [""];
  suites.slice(1).forEach(([parent, title]) => paths.push(`${paths[parent]}${title} `));
  for (const row of rows) {
    row.fullTitle = paths[row.suite] + row.title;
    row.haystack = `${row.fullTitle} ${row.file} ${(row.tags ?? []).join(" ")}`.toLowerCase();
  }

  // The view lives in the history entry, so that it survives a reload.
  const view = { filter: "all", search: "", theme: "", ...history.state };
  const show = (change, linked) => {
    history.replaceState(Object.assign(view, change), "");
    const words = view.search.toLowerCase().split(/\s+/).filter(Boolean);
    const shown = rows.filter((row) => FILTERS[view.filter](row) && words.every((word) => row.haystack.includes(word)));
    document.documentElement.dataset.theme = view.theme;
    byId("search").value = view.search;
    byId("matches").textContent = shown.length < rows.length ? `${shown.length} of ${rows.length} match` : "";
    for (const button of byId("filters").children) button.setAttribute("aria-pressed", button.value === view.filter);
    drawTree(report, shown, shown.includes(linked) ? linked : undefined);
  };
  const followLink = (change) => {
    const linked = rows.find((row) => `#${row.anchor}` === location.hash);
    show(change, linked);
    const summary = linked && byId(linked.anchor);
    summary?.focus();
    summary?.scrollIntoView({ block: "center" });
  };

  for (const [name, accepts] of Object.entries(FILTERS)) {
    const count = rows.filter(accepts).length;
    const button = byId("filters").appendChild(element("button", `card ${name}`, element("b", "", `${count}`), STATUSES[name]?.label ?? name));
    Object.assign(button, { value: name, disabled: count === 0 && name !== "all" });
    button.onclick = () => show({ filter: view.filter === name ? "all" : name });
  }
  byId("search").oninput = (event) => show({ search: event.target.value });
  byId("theme").onclick = () => {
    const dark = view.theme ? view.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
    document.documentElement.dataset.theme = view.theme = dark ? "light" : "dark";
    history.replaceState(view, "");
  };
  addEventListener("hashchange", () => followLink({ filter: "all", search: "" }));
  listenToKeys(() => show({ filter: "all", search: "" }));
  drawHeader(report);
  drawSlowest(rows);
  followLink({});
  if (start.watching) watchForNewRun(run);
}

main();
