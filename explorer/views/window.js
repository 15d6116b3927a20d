// A cable that is pulled closes no socket, so the page also asks whether the server is still there.
const ASK_EVERY_MS = 4000
const PATIENCE_MS = 15000
// Safari refuses more than a hundred changes of the address in ten seconds.
const RETRY_MS = 2000

function followAddress(model) {
  let entry = 0
  const write = () => {
    const url = location.pathname + (model.address.query ? `?${model.address.query}` : "")
    try {
      history[model.address.entry > entry ? "pushState" : "replaceState"](null, "", url)
      entry = model.address.entry
    } catch {
      setTimeout(write, RETRY_MS)
    }
  }
  model.on("address", write)
  if ("query" in model.address) write()
  addEventListener("popstate", () => { model.visited = {query: location.search.slice(1), at: Date.now()} })
}

function lossNotice() {
  const notice = document.createElement("div")
  notice.className = "connection-lost"
  notice.style.cssText = "position: fixed; inset: 0; z-index: 9999; background: #8889; text-align: center"
  notice.innerHTML = `
    <div role="alert" style="padding: 12px; background: #b3261e; color: white; font: 16px/2 Roboto, sans-serif">
      The connection to the server is lost, so this page no longer changes.
      <button style="font: inherit; margin-left: 8px; cursor: pointer">Reload with the same settings</button>
    </div>`
  const button = notice.querySelector("button")
  button.onclick = async () => {
    // A reload with no server would swap this page for the browser's error page.
    const back = await fetch(location.pathname, {method: "HEAD"}).then((reply) => reply.status < 500, () => false)
    if (back) location.reload()
    else button.textContent = "The server is not back yet. Try again"
  }
  return notice
}

function watchConnection(model, bokehDocument) {
  const notice = lossNotice(), style = document.documentElement.style
  let askedAt = null, closed = false
  // The headline reads these two, and so swaps its status for "Connection lost."
  const show = (lost) => {
    lost ? notice.isConnected || document.body.append(notice) : notice.remove()
    style.setProperty("--while-connected", lost ? "none" : "block")
    style.setProperty("--once-lost", lost ? "block" : "none")
  }
  model.on("answered", () => {
    askedAt = null
    show(closed)  // after a closed socket, the page may have missed changes
  })
  bokehDocument.on_event("connection_lost", () => show(closed = true))
  setInterval(() => {
    if (!("query" in model.address)) return  // the server answers only once the page has loaded
    askedAt ??= performance.now()
    if (performance.now() - askedAt > PATIENCE_MS) show(true)
    if (!closed) model.asked += 1  // even while one is open: Panel may hold a message back until the next
  }, ASK_EVERY_MS)
}

export function render({model, view}) {
  followAddress(model)
  watchConnection(model, view.model.document)
  model.screen = {width: innerWidth, touch: matchMedia("(pointer: coarse)").matches}
}
