// Brings the page up to date in place, so that the reader keeps focus, scroll and open sections.
// Selected text and a form that is in use are left as they are, and a notice says so.
const main = document.querySelector("main");
let paused = false;

document.addEventListener("input", (event) => event.target.form && (event.target.form.edited = true));

function inUse(node) {
  if (node.nodeName === "FORM") return node.edited || node.contains(document.activeElement);
  return node.nodeType === Node.TEXT_NODE && isSelected(node);
}

function isSelected(node) {
  return !getSelection().isCollapsed && getSelection().containsNode(node, true);
}

function mustStay(node) {
  const forms = [node, ...(node.querySelectorAll?.("form") ?? [])];
  return isSelected(node) || forms.some(inUse);
}

// What tells a node from its siblings. A row goes by its link, so that focus follows it down the table.
function identity(node) {
  if (node.nodeType !== Node.ELEMENT_NODE) return "";
  const link = node.matches("tr, li") ? node.querySelector("a") : node;
  const own = node.getAttribute("id") ?? node.dataset.key ?? link?.getAttribute("href") ?? node.getAttribute("action");
  return own ?? (node.querySelector("form") ? "form" : "");
}

function update(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (inUse(old)) paused = true;
  else if (old.nodeType !== Node.ELEMENT_NODE) old.data = fresh.data;
  else {
    if (old.nodeName === "DETAILS") fresh.open = old.open;
    for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name) && name !== "tabindex") old.removeAttribute(name);
    for (const { name, value } of fresh.attributes) old.setAttribute(name, value);
    updateChildren(old, [...fresh.childNodes]);
  }
}

// What is no longer true goes, even if it has the focus. The keyboard then carries on from the same part of the page.
function remove(node) {
  const home = node.contains(document.activeElement) && node.parentElement.closest("section, main");
  node.remove();
  if (!home) return;
  home.tabIndex = -1;
  home.focus({ preventScroll: true });
}

function updateChildren(parent, children) {
  const wanted = new Set(children.map(identity));
  let next = parent.firstChild;
  function removeUpTo(end) {
    while (next !== end) {
      const old = next;
      next = old.nextSibling;
      if (mustStay(old)) paused = true;
      else remove(old);
    }
  }
  for (const child of children) {
    const own = identity(child);
    const isSame = (old) => old.nodeName === child.nodeName && identity(old) === own;
    const isUnwanted = (old) => !wanted.has(identity(old));
    let old = next;
    while (old && !isSame(old) && (own || isUnwanted(old) || (old.nodeType === Node.TEXT_NODE))) old = old.nextSibling;
    if (old && isSame(old)) {
      removeUpTo(old);
      next = old.nextSibling;
      update(old, child);
    } else parent.insertBefore(child, next);
  }
  removeUpTo(null);
}

// Behind a proxy, only the browser knows the service's address.
function fillInAddresses(page) {
  for (const part of page.querySelectorAll("[data-address]")) {
    part.textContent = new URL(part.dataset.address, location.href).href.replaceAll("'", "%27");
  }
}

function say(id) {
  for (const notice of ["stale", "paused", "moved", "signed"]) document.getElementById(notice).hidden = notice !== id;
}

// The forms on this page are those of whoever was signed in when it was made.
function signedOut() {
  for (const button of document.querySelectorAll("form[method=post] button")) button.disabled = true;
  say("signed");
}

async function refresh() {
  try {
    const response = await fetch(location.href, { signal: AbortSignal.timeout(30000) });
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html").querySelector("main");
    const isSomeoneElse = response.ok && fresh?.dataset.visitor !== main.dataset.visitor;
    const isOnlyRead = !(main.dataset.visitor && fresh?.dataset.visitor) && ![...document.forms].some(inUse);
    if (isSomeoneElse && isOnlyRead) return location.reload();
    if (response.status === 401 || isSomeoneElse) return signedOut();
    if (fresh.dataset.kind !== main.dataset.kind && main.dataset.kind !== "notice") {
      return say(response.status >= 500 ? "stale" : "moved");
    }
    paused = false;
    fillInAddresses(fresh);
    update(main, fresh);
    say(paused ? "paused" : null);
  } catch {
    say("stale");
  }
}

async function keepFresh() {
  if (!document.hidden && main.dataset.kind) await refresh();
  setTimeout(keepFresh, 3000);
}

document.addEventListener("visibilitychange", () => !document.hidden && main.dataset.kind && refresh());
fillInAddresses(main);
setTimeout(keepFresh, 3000);
