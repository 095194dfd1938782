// Drawing a page again can undo a zoom, close a list or move what is about to be clicked. So this asks the server for
// news (see live.py), and presses the button that draws the page again only while nobody's hand is on it.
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

  let isPressed = false;
  for (const name of ["pointerdown", "pointerup", "pointercancel", "blur"]) {
    addEventListener(name, () => { isPressed = name === "pointerdown"; }, name !== "blur");
  }

  const isInHand = () =>
    [...document.querySelectorAll(".js-plotly-plot")].some(isArranged) ||
    Boolean(document.activeElement?.closest(
      "[data-testid=stForm] input:not([role=combobox]), textarea, canvas, .gcqc-remarks, #portal, [role=spinbutton]",
    )) ||
    Boolean(document.querySelector("[role=listbox], [role=dialog], [role=combobox][aria-expanded=true]")) ||
    (document.activeElement?.matches("input:not([role=combobox])") && performance.now() - clickedAt < 10000) ||
    !getSelection().isCollapsed;

  let watched = null, askAt = 0, isOld = false, isAsking = false;
  const ask = async (address) => {
    isAsking = true;
    const answer = await fetch(address).catch(() => null);
    if (answer?.status === 401) location.reload();
    const hasNews = answer?.ok && (await answer.json().catch(() => false));
    if (address === watched) [isOld, askAt] = [Boolean(hasNews), performance.now() + (hasNews ? 5000 : 1000)];
    isAsking = false;
  };

  setInterval(() => {
    const { address, pause } = [...document.querySelectorAll(".gcqc-watch")].pop()?.dataset ?? {};
    if (address !== watched) [watched, isOld, askAt] = [address, false, performance.now() + Number(pause ?? 0)];
    const isAtRest = document.querySelector("[data-test-script-state=notRunning][data-test-connection-state=CONNECTED]");
    if (address && isAtRest && !isAsking && performance.now() > askAt) ask(address);
    const isHeld = isOld && isInHand();
    document.body.classList.toggle("gcqc-held", isHeld);
    const inUse = isPressed || performance.now() - touchedAt < 2000 || document.querySelector(".dragcover");
    if (isOld && isAtRest && !isHeld && !inUse && performance.now() - clickedAt > 1500) {
      isOld = false;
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
