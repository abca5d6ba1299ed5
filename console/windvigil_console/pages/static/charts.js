// Draws each monitor: measured against expected above, and drift against its limit below.
"use strict";
(() => {
  const holder = document.querySelector("[data-trends]");
  if (!holder) return;
  const DAY = 86400000;
  const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
  // Plotly reads tags in its labels, and names must stay text.
  const asText = (text) => text.replace(/[&<>%]/g, (sign) => `&#${sign.charCodeAt(0)};`);
  const known = (values) => values.some((value) => value !== null);

  // Bridges the rows that a stop leaves unscored, but breaks the line where days are missing.
  function line(times, values) {
    const x = [], y = [];
    times.forEach((time, at) => {
      if (values[at] === null) return;
      if (x.length && Date.parse(time) - Date.parse(x.at(-1)) > 2 * DAY) x.push(time), y.push(null);
      x.push(time), y.push(values[at]);
    });
    return { x, y, type: "scatter", mode: x.length < 12 ? "lines+markers" : "lines" };
  }

  function traces(chart, trend, sisters) {
    const unit = asText(chart.dataset.unit), temperatures = known(trend.measured);
    const [value, limit] = known(trend.drift) ? ["drift", "drift_limit"] : ["residual", "limit"];
    const trace = (name, source, column, style, yaxis) => ({
      ...line(source.time, source[column]), name, yaxis, line: style,
      marker: { color: style.color, size: 5 }, hovertemplate: `%{y:.1f} ${unit}`,
    });
    const lower = value === "drift" ? "Drift" : "Difference";
    return {
      unit, lower, temperatures,
      data: [
        ...sisters.map(([name, sister]) => ({
          ...trace(asText(name), sister, value, { color: colour("sisters"), width: 1 }, "y"),
          ...(sisters.length > 5 && { hoverinfo: "skip", hovertemplate: "" }),
        })),
        trace("Limit", trend, limit, { color: colour("limit"), width: 1.5, dash: "dash" }, "y"),
        trace(lower, trend, value, { color: colour("measured"), width: 2.2 }, "y"),
        ...(temperatures ? [
          trace("Expected", trend, "expected", { color: colour("expected"), width: 1.3 }, "y2"),
          trace("Measured", trend, "measured", { color: colour("measured"), width: 1.5 }, "y2"),
        ] : []),
      ],
    };
  }

  function marks(chart, { events, marks }, first, last) {
    const { component, monitor } = chart.dataset;
    const shapes = [], annotations = [];
    const within = (time) => (time < first ? first : time > last ? last : time);
    const whole = { xref: "x", yref: "paper", y0: 0, y1: 1, layer: "below" };
    const band = (from, until, fill) => until >= first && from <= last && shapes.push({
      ...whole, type: "rect", x0: within(from), x1: within(until), fillcolor: colour(fill), line: { width: 0 },
    });
    const flag = (time, sign, text, ink) => {
      if (time < first || Date.parse(time) > Date.parse(last) + DAY) return;
      const x = within(time);
      shapes.push({ ...whole, type: "line", x0: x, x1: x, line: { color: colour(ink), width: 1, dash: "dot" } });
      annotations.push({
        x, y: 1, yref: "paper", yanchor: "bottom", showarrow: false, text: sign, borderpad: 0,
        hovertext: `${time.slice(0, 16).replace("T", " ")}<br>${asText(text)}`, font: { color: colour(ink), size: 13 },
      });
    };
    const alarms = new Map();
    for (const event of events) {
      if (event.monitor !== monitor && event.component !== component) continue;
      if (event.kind === "model" && event.rule === "replaced" && event.type === "raised") flag(event.time, "◆", "Replaced", "soft");
      if (event.kind !== "component" || event.monitor !== monitor) continue;
      if (event.type === "raised" || event.type === "escalated") {
        flag(event.time, "▼", `${event.severity}: ${event.text}`, event.severity === "critical" ? "limit" : "expected");
      }
      const key = `${event.alarm} ${event.since}`;
      if (event.type === "cleared" || !alarms.has(key)) alarms.set(key, event);
    }
    for (const event of alarms.values()) band(event.since, event.type === "cleared" ? event.time : last, "alarm-band");
    for (const mark of marks) {
      if (mark.kind === "bundle") flag(mark.time, "◆", `New bundle ${mark.subject}`, "soft");
      else if (["", component].includes(mark.subject)) band(mark.time, mark.until, "mute-band");
    }
    return { shapes, annotations };
  }

  function draw(chart, trends) {
    const name = chart.dataset.monitor;
    const trend = Object.hasOwn(trends.monitors, name) && trends.monitors[name];
    if (!trend || !(known(trend.drift) || known(trend.residual) || known(trend.measured))) {
      Plotly.purge(chart);
      chart.classList.add("nothing");
      return;
    }
    chart.classList.remove("nothing");
    const sisters = Object.entries(trends.sisters).filter(([, own]) => Object.hasOwn(own, name));
    const { data, unit, lower, temperatures } = traces(chart, trend, sisters.map(([who, own]) => [who, own[name]]));
    const axis = { gridcolor: colour("line"), zerolinecolor: colour("sisters"), automargin: true };
    const title = (text) => ({ text: unit ? `${text}, ${unit}` : text, standoff: 6 });
    return Plotly.react(chart, data, {
      ...marks(chart, trends, trend.time[0], trend.time.at(-1)),
      xaxis: { ...axis, type: "date", hoverformat: trends.daily ? "%Y-%m-%d, daily mean" : "%Y-%m-%d %H:%M UTC" },
      yaxis: { ...axis, fixedrange: true, domain: [0, temperatures ? 0.44 : 1], title: title(lower) },
      yaxis2: { ...axis, fixedrange: true, domain: [0.56, 1], title: title("Reading") },
      font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: colour("soft") },
      margin: { l: 52, r: 16, t: 22, b: 36 }, paper_bgcolor: colour("card"), plot_bgcolor: colour("card"),
      hovermode: "x unified", hoverlabel: { font: { color: colour("ink") } }, showlegend: false,
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // A finger must scroll the page.
      uirevision: "keep the zoom",
    }, { displayModeBar: false, responsive: true, showTips: false });
  }

  let drawn;
  async function update() {
    const version = document.querySelector("[data-version]").dataset.version;
    if (version === drawn) return;
    drawn = version;
    const trends = await fetch(holder.dataset.trends).then((answer) => answer.ok && answer.json(), () => null);
    if (!trends) return void (drawn = undefined); // The next refresh tries again.
    for (const chart of holder.querySelectorAll(".chart")) {
      await draw(chart, trends);
      await new Promise((resume) => setTimeout(resume)); // Lets the page scroll meanwhile.
    }
  }

  document.addEventListener("refreshed", update);
  update();
})();
