// Keeps a page up to date: fetches it again, and swaps the parts that are marked data-live.
// Forms lie outside those parts, so nothing that is being typed is lost.
"use strict";
(() => {
  const shown = new Map([...document.querySelectorAll("[data-live]")].map((p) => [p.id, p.innerHTML]));
  const offline = document.getElementById("offline");
  let freshAt = new Date();
  let timer;

  function swap(part, html) {
    const focusable = () => [...part.querySelectorAll("a, button, summary")];
    const identity = (element) => element.id || element.getAttribute("href") || element.textContent;
    const focused = focusable().includes(document.activeElement) && identity(document.activeElement);
    const nth = focusable().filter((one) => identity(one) === focused).indexOf(document.activeElement);
    const open = [...part.querySelectorAll("details[open]")].map((details) => details.id);
    part.innerHTML = html;
    for (const id of open) document.getElementById(id)?.setAttribute("open", "");
    focusable().filter((one) => identity(one) === focused)[nth]?.focus({ preventScroll: true });
  }

  async function refresh() {
    const answer = await fetch(location.href, { signal: AbortSignal.timeout(30000) });
    if (answer.redirected) return location.reload(); // The login has expired.
    if (!answer.ok) throw new Error(answer.statusText);
    const page = new DOMParser().parseFromString(await answer.text(), "text/html");
    const charts = (root) => root.querySelector("[data-charts]")?.dataset.charts;
    if (charts(page) !== charts(document) && !document.activeElement.form) return location.reload();
    for (const fresh of page.querySelectorAll("[data-live]")) {
      const part = document.getElementById(fresh.id);
      if (part && shown.get(part.id) !== fresh.innerHTML) {
        shown.set(part.id, fresh.innerHTML);
        swap(part, fresh.innerHTML);
      }
    }
    document.title = page.title;
    freshAt = new Date();
    document.dispatchEvent(new Event("refreshed"));
  }

  async function tick() {
    clearTimeout(timer);
    const failed = await refresh().then(() => false, () => true);
    offline.querySelector("span").textContent = freshAt.toLocaleString();
    offline.hidden = !failed;
    document.body.classList.toggle("offline", failed); // Takes the green away.
    schedule();
  }

  function schedule() {
    clearTimeout(timer);
    const pending = document.querySelector(".chip.pending");
    timer = setTimeout(tick, document.hidden ? 60000 : pending ? 1500 : 5000);
  }

  document.addEventListener("visibilitychange", () => document.hidden || tick());
  schedule();
})();
