// Keeps the figures of a Board in their places: see board.py. It follows sheet.js and figures.js.

// A notebook drops what is sent before its output is connected.
const ASK_AGAIN_MS = 500

function themedAncestor(view) {
  return view.model.data?.dark_theme === undefined && view.parent ? themedAncestor(view.parent) : view.model.data
}

function listen(figure, tell) {
  figure.roots()[0].on_event("tap", ({x, y}) => tell({tap: [x, y]}))
  figure.on_change(({sync, attr, model}) => {
    if (sync && attr == "data") tell({edit: ["x", "y"].map((column) => [...model.get_column(column)])})
  })
}

function showBoard({model, el, view}) {
  showSheet({model, el})
  const figures = new Map(), viewer = Math.random(), themed = themedAncestor(view)
  const theme = () => themed?.dark_theme ? "dark" : "light"
  // Figures are built asynchronously, and must not change meanwhile.
  let queue = Promise.resolve(), retired = false
  const inTurn = (task) => { queue = queue.then(task).catch(console.error) }

  function place() {
    for (const spot of el.querySelectorAll("[data-figure]")) {
      const frame = figures.get(spot.dataset.figure)?.frame
      if (frame && frame.parentNode != spot) spot.replaceChildren(frame)
    }
  }
  async function take(news) {
    keepOnly(Object.keys(news))
    for (const [name, {blueprint, listens, changes}] of Object.entries(news)) {
      if (!blueprint) {
        if (changes.length) changeFigure(figures.get(name).figure, changes)
        continue
      }
      keepOnly([...figures.keys()].filter((other) => other != name))
      const shown = {frame: document.createElement("div")}
      figures.set(name, shown)
      place()
      shown.figure = await showFigure(JSON.parse(blueprint), changes, theme(), shown.frame)
      if (listens) listen(shown.figure, (what) => model.send_msg({figure: name, ...what}))
    }
  }
  function keepOnly(names) {
    for (const [name, {figure, frame}] of figures) {
      if (names.includes(name)) continue
      figures.delete(name)
      dropFigure(figure)
      frame.remove()
    }
  }
  const ink = () => inTurn(() => figures.forEach(({figure}) => inkFigure(figure, theme())))
  const ask = () => model.send_msg({viewer})
  const asking = setInterval(ask, ASK_AGAIN_MS)

  view.retire?.()  // a view may be rendered again
  view.retire = () => {
    clearInterval(asking)
    themed?.properties.dark_theme?.change.disconnect(ink)
    inTurn(() => keepOnly([]))
    view.retire = null
    retired = true
  }
  model.on("remove", () => view.retire?.())
  model.on("html", place)
  model.on("msg:custom", (text) => {
    const message = JSON.parse(text)
    if (retired || message.viewer != viewer) return
    clearInterval(asking)
    inTurn(() => take(message.figures))
  })
  themed?.properties.dark_theme?.change.connect(ink)
  ask()
}
