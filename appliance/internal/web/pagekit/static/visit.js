// Which page is shown, on a site whose pages come and go without a reload.

// A page is an EventTarget that gets "leave" just before it goes, and "shown" when it is back.
let current = new EventTarget();

export const currentPage = () => current;

export function setPage(page) {
  current = page;
}

/** Resolves when page is shown, which may be now. */
export async function whenShown(page) {
  while (page !== current) await new Promise((resolve) => page.addEventListener("shown", resolve, { once: true }));
}

/** Runs task each time that the calling page is about to be left. */
export const onLeave = (task) => current.addEventListener("leave", task);

/** Returns a function that reports whether the calling page can be seen. */
export function pageInView() {
  const page = current;
  return () => page === current && !document.hidden;
}
