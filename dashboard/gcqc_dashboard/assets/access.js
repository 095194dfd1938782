// What a keyboard or a screen reader needs, and neither Streamlit nor plain markup can give.
(() => {
  if (window.gcqcAccess) return;
  window.gcqcAccess = true;

  // A table that is too large for its box is scrolled with the arrow keys. One that fits is no stop for Tab.
  setInterval(() => {
    for (const box of document.querySelectorAll(".gcqc-scroll")) {
      const overflows = box.scrollWidth > box.clientWidth + 1 || box.scrollHeight > box.clientHeight + 1;
      if (overflows !== box.hasAttribute("tabindex")) box[overflows ? "setAttribute" : "removeAttribute"]("tabindex", "0");
    }
  }, 300);
})();
