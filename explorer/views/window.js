// A cable that is pulled closes no socket, so the page also asks whether the server is still there.
const ASK_EVERY_MS = 4000
const PATIENCE_MS = 15000
// Below this width the controls would cover the plots, or leave them no room.
const NARROW = "(max-width: 899px)"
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

function statusLine() {
  const headline = [...Bokeh.index.all_views()].find((view) => view.model.css_classes?.includes("headline"))
  return headline?.shadow_el.querySelector(".status")
}

function watchConnection(model, bokehDocument) {
  const notice = lossNotice()
  let askedAt = null, closed = false, status = null, lastWords = ""
  const lose = () => {
    if (notice.isConnected) return
    document.body.append(notice)
    if ((status = statusLine())) [lastWords, status.textContent] = [status.innerHTML, "Connection lost."]
  }
  model.on("msg:custom", () => {
    askedAt = null
    if (closed || !notice.isConnected) return  // after a closed socket, the page may have missed changes
    notice.remove()
    if (status) status.innerHTML = lastWords
  })
  bokehDocument.on_event("connection_lost", () => { closed = true; lose() })
  setInterval(() => {
    if (askedAt == null && !closed) {
      askedAt = performance.now()
      model.send_msg("there?")
    } else if (performance.now() - askedAt > PATIENCE_MS) lose()
  }, ASK_EVERY_MS)
}

export function render({model, view}) {
  followAddress(model)
  watchConnection(model, view.model.document)
  if (matchMedia(NARROW).matches) view.root.model.data.sidebar_open = false
}
