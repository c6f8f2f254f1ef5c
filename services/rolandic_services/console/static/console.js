// Every page works without this script. It adds drops, upload progress, errors in place and pages that follow their job.

const PROBLEM = "application/problem+json";
const POLL_MILLISECONDS = 1500;

function showLocalTimes(root) {
  const format = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });
  for (const time of root.querySelectorAll("time")) time.textContent = format.format(new Date(time.dateTime));
}

function showFailure(form, message) {
  const notice = form.querySelector(".failure");
  notice.textContent = message.replaceAll("`", "");
  notice.hidden = !message;
  if (message) notice.scrollIntoView({ block: "nearest" });
}

// To assign the present address with a fragment would only scroll.
function goTo(url) {
  const here = url.pathname + url.search === location.pathname + location.search;
  if (here) location.reload();
  else location.assign(url);
}

// In the background, so that a refusal keeps what was typed and chosen.
function send(form, button) {
  const bar = form.querySelector("progress");
  const label = button.textContent;
  const data = new FormData(form, button);
  const request = new XMLHttpRequest();
  request.open("POST", form.action);
  request.setRequestHeader("Accept", PROBLEM);
  request.responseType = "json";
  if (bar) request.upload.onprogress = (event) => Object.assign(bar, { hidden: false, value: event.loaded / event.total });
  request.onloadend = () => {
    form.removeAttribute("aria-busy");
    button.textContent = label;
    if (bar) bar.hidden = true;
    if (request.status === 204) {
      form.reset();
      return goTo(new URL(request.getResponseHeader("Location"), location.href));
    }
    const cause = request.status ? `The server answered ${request.status}.` : "The connection broke off.";
    showFailure(form, request.response?.detail ?? `${cause} Reload the page and try again.`);
  };
  showFailure(form, "");
  form.setAttribute("aria-busy", "true");
  button.textContent = form.dataset.busy ?? label;
  request.send(form.enctype === "multipart/form-data" ? data : new URLSearchParams(data));
}

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (!("send" in form.dataset) || event.submitter.hasAttribute("formaction")) return; // that one asks for a page
  event.preventDefault();
  if (!form.hasAttribute("aria-busy") && (!form.dataset.confirm || confirm(form.dataset.confirm))) send(form, event.submitter);
});

// A link with `data-into` replaces that part of this page by the same part of its own.
async function bringIn(link) {
  const part = document.getElementById(link.dataset.into);
  const hadFocus = part.contains(document.activeElement);
  part.setAttribute("aria-busy", "true");
  const text = await fetch(link.href).then((answer) => answer.text()).catch(() => "");
  const fresh = new DOMParser().parseFromString(text, "text/html").getElementById(part.id);
  part.removeAttribute("aria-busy");
  if (!fresh) return false;
  part.replaceWith(fresh);
  const links = Array.from(fresh.querySelectorAll("[data-into]"));
  if (hadFocus) (links.find((one) => one.textContent === link.textContent) ?? links[0])?.focus({ preventScroll: true });
  return true;
}

document.addEventListener("click", async (event) => {
  const link = event.target.closest("a[data-into]");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  if (!(await bringIn(link))) location.assign(link.href);
});

// A page has one drop zone at most, and a drop anywhere on the page goes to it.
function takeDrops(zone) {
  const input = zone.querySelector("input");
  const words = zone.querySelector("[data-chosen]");
  const hint = words.textContent;
  const describe = (files) => {
    const names = Array.from(files, (file) => file.name);
    const more = names.length > 3 ? ` and ${names.length - 3} more` : "";
    words.textContent = names.length ? names.slice(0, 3).join(", ") + more : hint;
    zone.classList.toggle("filled", names.length > 0);
  };
  const hasFiles = (event) => event.dataTransfer.types.includes("Files");
  input.addEventListener("change", () => describe(input.files));
  input.form.addEventListener("reset", () => describe([]));
  document.addEventListener("dragleave", () => zone.classList.remove("over"));
  document.addEventListener("dragover", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    zone.classList.add("over");
  });
  document.addEventListener("drop", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    zone.classList.remove("over");
    const { files, items } = event.dataTransfer;
    if (Array.from(items).some((item) => item.webkitGetAsEntry()?.isDirectory)) {
      return showFailure(input.form, "That is a folder. Zip it, or drop the files in it.");
    }
    if (files.length > 1 && !input.multiple) return showFailure(input.form, "Drop one file at a time here.");
    showFailure(input.form, "");
    input.files = files;
    describe(files);
    zone.scrollIntoView({ block: "nearest" });
  });
}

const FOCUSABLE = "a, button, [tabindex]";
const served = new Map(); // each part's markup as the server last sent it

const identity = (element) => element.getAttribute("href") ?? element.ariaLabel ?? element.textContent;

function replacePart(part, fresh) {
  if (served.get(part.id) === fresh.outerHTML || part.querySelector("[aria-busy]")) return;
  served.set(part.id, fresh.outerHTML);
  const focused = part.contains(document.activeElement) && document.activeElement;
  showLocalTimes(fresh);
  part.replaceWith(fresh);
  const isSame = (one) => one.tagName === focused.tagName && identity(one) === identity(focused);
  if (focused) Array.from(fresh.querySelectorAll(FOCUSABLE)).find(isSame)?.focus({ preventScroll: true });
}

// While the server marks something as changing, fetch the page again and swap the parts that differ.
async function follow() {
  while (document.querySelector("[data-changing]")) {
    await new Promise((resolve) => setTimeout(resolve, POLL_MILLISECONDS));
    if (document.hidden) continue;
    const answer = await fetch(location.href).catch(() => null);
    const text = await answer?.text().catch(() => null);
    const down = !text || answer.status >= 500 || answer.status === 429;
    document.getElementById("offline").hidden = !down;
    if (down) continue;
    const page = new DOMParser().parseFromString(text, "text/html");
    for (const part of document.querySelectorAll("[data-part]")) {
      const fresh = page.getElementById(part.id);
      if (!fresh) return location.reload(); // signed out, or deleted
      replacePart(part, fresh);
    }
  }
}

for (const part of document.querySelectorAll("[data-part]")) served.set(part.id, part.outerHTML);
document.querySelectorAll(".drop").forEach(takeDrops);
document.querySelectorAll("[data-at-once]").forEach(bringIn);
showLocalTimes(document);
follow();
