// The report's figures and their replay: see recording.py. It follows figures.js.
async function play({figures, values, frames, seconds}) {
  const [button, slider] = ["replay", "replay-step"].map((id) => document.getElementById(id))
  const last = frames.length - 1
  let shown = null, timer = null

  const changes = (index, i) => figures[i].slots.flatMap((slot, j) => {
    const number = frames[index].held[i][j]
    return number == null || number === frames[shown]?.held[i][j] ? [] : [["set", ...slot, values[number]]]
  })
  const drawn = await Promise.all(figures.map(({name, blueprint}, i) => {
    const frame = document.querySelector(`[data-figure=${name}]`).appendChild(document.createElement("div"))
    return showFigure(JSON.parse(blueprint), changes(last, i), "light", frame)
  }))
  shown = last

  function show(index) {
    drawn.forEach((figure, i) => changeFigure(figure, changes(index, i)))
    slider.value = shown = index
    document.querySelector(".headline").innerHTML = values[frames[index].headline]
  }
  function hold() {
    clearInterval(timer)
    timer = null
    button.textContent = "Replay"
  }
  button.onclick = () => {
    if (timer != null) return hold()
    if (shown == last) show(0)
    button.textContent = "Hold"
    timer = setInterval(() => { show(shown + 1); if (shown == last) hold() }, 1000 * seconds)
  }
  slider.oninput = () => { hold(); show(Number(slider.value)) }
  slider.max = slider.value = last
  button.disabled = slider.disabled = last == 0
}
