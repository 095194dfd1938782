// Streamlit redraws a chart from scratch when its data change, which would undo a zoom. So the server only offers new
// data with a button (see live.py), and this presses it, unless a chart or a form is in use.
(() => {
  if (window.gcqcLive) return;
  window.gcqcLive = true;

  let touchedAt = -Infinity;
  document.addEventListener("pointermove", (event) => {
    if (event.target.closest?.(".js-plotly-plot, .dragcover")) touchedAt = performance.now();
  }, true);
  // A press just after a click would ask for the old page again, and undo the click.
  let clickedAt = -Infinity;
  for (const name of ["pointerdown", "keydown", "popstate"]) {
    addEventListener(name, () => { clickedAt = performance.now(); }, true);
  }

  // Figures never fix a range themselves, so an axis that has one was zoomed or panned. Picked points count too.
  const isArranged = (plot) =>
    Object.entries(plot._fullLayout ?? {}).some(([name, axis]) => /^[xy]axis/.test(name) && axis.autorange === false) ||
    (plot.data ?? []).some((trace) => trace.visible === "legendonly" || trace.selectedpoints?.length) ||
    Boolean(plot.layout?.selections?.length);

  setInterval(() => {
    const arranged = [...document.querySelectorAll(".js-plotly-plot")].some(isArranged);
    const typing = document.activeElement?.closest("[data-testid=stForm] :is(input, canvas), .gcqc-remarks, #portal");
    document.body.classList.toggle("gcqc-held", arranged || Boolean(typing));
    const inUse = typing || performance.now() - touchedAt < 2000 || document.querySelector(".dragcover");
    const isIdle = performance.now() - clickedAt > 1500 && document.querySelector("[data-test-script-state=notRunning]");
    if (document.querySelector(".gcqc-news") && isIdle && !arranged && !inUse) {
      clickedAt = performance.now();
      document.querySelector(".st-key-live button")?.click();
    }
  }, 200);

  document.addEventListener("input", (event) => {
    const link = event.target.closest?.(".gcqc-remarks")?.querySelector("a");
    if (!link) return;
    const address = new URL(link.href);
    address.searchParams.set("remarks", event.target.value);
    link.href = address;
  });

  // When a sign-in ends, the middleware cuts the connection. Loading the page again leads to the sign-in page, and back.
  setInterval(async () => {
    if (document.querySelector("[data-test-connection-state=CONNECTED]")) return;
    const answer = await fetch("_stcore/health").catch(() => null);
    if (answer?.status === 401) location.reload();
  }, 1000);

  // What a person has unfolded stays so when the page is drawn again.
  const unfolded = new Set();
  document.addEventListener("click", (event) => {
    const details = event.target.closest?.(".gcqc-folded > summary")?.parentElement;
    if (details) unfolded[details.open ? "delete" : "add"](details.dataset.key);
  }, true);
  new MutationObserver(() => {
    for (const key of unfolded) document.querySelector(`[data-key="${key}"]`)?.setAttribute("open", "");
  }).observe(document.body, { childList: true, subtree: true });

  // Streamlit makes a step in the history for each parameter that a page sets. Back would lead to a page that sets it
  // again, and never out. So only the first change of address after a person's action is a step.
  let isStepDue = false;
  for (const name of ["click", "keydown", "input", "pointerup", "popstate"]) {
    addEventListener(name, (event) => { if (event.isTrusted) isStepDue = name !== "popstate"; }, true);
  }
  history.pushState = (...change) => {
    History.prototype[isStepDue ? "pushState" : "replaceState"].apply(history, change);
    isStepDue = false;
  };

  // Follow our own links without loading the whole app again.
  document.addEventListener("click", (event) => {
    const link = event.target.closest?.("a.gcqc-link");
    if (!link || event.button || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    const samePage = link.pathname === location.pathname;
    history.pushState({}, "", link.href);
    dispatchEvent(new PopStateEvent("popstate"));
    if (!samePage || !link.closest(".gcqc-stay")) document.querySelector("[data-testid=stMain]")?.scrollTo(0, 0);
  });
})();
