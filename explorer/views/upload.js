// Sends a file in pieces: see upload.py. One large message would close the socket.
const PIECE_BYTES = 2 ** 21
const LABEL = "Upload a file"

export function render({model, el}) {
  el.innerHTML = `
    <style>
      label { position: relative; display: inline-block; padding: 7px 14px; border-radius: 4px;
              font: 13px Roboto, sans-serif; color: var(--mui-palette-primary-contrastText, white);
              background: var(--mui-palette-primary-main, #14598a); }
      label:focus-within { outline: 2px solid #888; }
      input { position: absolute; inset: 0; width: 100%; opacity: 0; cursor: pointer; }
    </style>
    <label><span role="status">${LABEL}</span><input type="file"></label>`
  const words = el.querySelector("span"), input = el.querySelector("input")
  let file = null, number = 0

  async function send(offset, bytes) {
    words.textContent = `Uploading: ${Math.floor(100 * offset / Math.max(file.size, 1))}%`
    const {name, size} = file, about = {file: number, name, size, offset}
    model.send_msg({...about, data: await file.slice(offset, offset + bytes).arrayBuffer()})
  }
  input.onchange = () => {
    if (!input.files.length) return
    file = input.files[0]
    number = Date.now()
    send(0, 1)  // which is enough for the server to refuse it
    input.value = ""  // so that the same file can be chosen again
  }
  model.on("progress", () => {
    const {file: answered, received} = model.progress
    if (answered != number) return
    if (received != null && received < file.size) send(received, PIECE_BYTES)
    else words.textContent = LABEL
  })
}
