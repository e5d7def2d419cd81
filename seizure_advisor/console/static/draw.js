// What the canvases share.

export const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

/** A cleared context that draws in CSS pixels, and is sharp on a phone's screen. */
export function pen(canvas, width, height) {
  canvas.style.height = `${height}px`;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = `11px ${getComputedStyle(document.body).fontFamily}`;
  context.textBaseline = "middle";
  context.lineJoin = "round";
  return context;
}

/** A line through the points `first` to `last`. It breaks wherever `y` gives NaN. */
export function line(context, first, last, x, y, stroke, width) {
  context.beginPath();
  let down = false;
  for (let index = first; index <= last; index++) {
    const height = y(index);
    if (!Number.isNaN(height)) context[down ? "lineTo" : "moveTo"](x(index), height);
    down = !Number.isNaN(height);
  }
  context.strokeStyle = stroke;
  context.lineWidth = width;
  context.stroke();
}

export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
