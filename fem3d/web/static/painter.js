// Drawing triangles with WebGL. Each corner is x, y, z and a value: a share of the colour scale, or a face's number.

const VERTICES = `#version 300 es
layout(location = 0) in vec4 corner;
layout(location = 1) in mat3x4 placing;
uniform mat3x4 view;
out vec3 place;
out float value;
void main() {
  place = vec4(corner.xyz, 1) * placing;
  value = corner.w;
  gl_Position = vec4(vec4(place, 1) * view, 1);
}`;

const PIXELS = `#version 300 es
precision highp float;
in vec3 place;
in float value;
uniform sampler2D colours;
uniform vec4 plane;
uniform vec3 light;
uniform vec2 marked;
uniform float size;
uniform bool isFaces, isReading, isLit;
out vec4 colour;
void main() {
  vec3 normal = normalize(cross(dFdx(place / size), dFdy(place / size)));
  if (dot(vec4(place, 1), plane) > 0.) discard;
  if (isReading) {
    int code = int(round(isFaces ? value + 1. : clamp(value, 0., 1.) * 1e6));
    colour = vec4(code >> 16, (code >> 8) & 255, code & 255, 255) / 255.;
    return;
  }
  float count = float(textureSize(colours, 0).x);
  vec3 paint = texture(colours, vec2((value * (count - 1.) + .5) / count, .5)).rgb;
  if (isFaces) paint = round(value) == marked.x ? vec3(.85, .25, .2) : round(value) == marked.y ? vec3(1, .75, .3) : vec3(.76, .8, .86);
  colour = vec4(paint * (isLit ? .6 + .4 * abs(dot(normal, light)) : 1.), 1);
}`;

const ONE_COPY = [[1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0]];

export class Painter {
  /** Returns null where the browser has no WebGL 2. */
  static on(canvas) {
    const gl = canvas.getContext("webgl2", { preserveDrawingBuffer: true });
    return gl && new Painter(gl);
  }

  constructor(gl) {
    this.gl = gl;
    this.program = gl.createProgram();
    for (const [kind, source] of [[gl.VERTEX_SHADER, VERTICES], [gl.FRAGMENT_SHADER, PIXELS]]) {
      const shader = gl.createShader(kind);
      gl.shaderSource(shader, source);
      gl.compileShader(shader);
      gl.attachShader(this.program, shader);
    }
    gl.linkProgram(this.program);
    gl.useProgram(this.program);
    gl.enable(gl.DEPTH_TEST);
    gl.bindTexture(gl.TEXTURE_2D, gl.createTexture());
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.LINEAR);
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_WRAP_S, gl.CLAMP_TO_EDGE);
    this.layers = { skin: this.#layer(), cut: this.#layer() };
    this.pixel = this.#onePixel();
  }

  #layer() {
    const { gl } = this;
    const layer = { array: gl.createVertexArray(), corners: gl.createBuffer(), placings: gl.createBuffer(), count: 0, copies: 0 };
    gl.bindVertexArray(layer.array);
    gl.bindBuffer(gl.ARRAY_BUFFER, layer.corners);
    gl.enableVertexAttribArray(0);
    gl.vertexAttribPointer(0, 4, gl.FLOAT, false, 0, 0);
    gl.bindBuffer(gl.ARRAY_BUFFER, layer.placings);
    for (const row of [0, 1, 2]) {
      gl.enableVertexAttribArray(1 + row);
      gl.vertexAttribPointer(1 + row, 4, gl.FLOAT, false, 48, 16 * row);
      gl.vertexAttribDivisor(1 + row, 1);
    }
    return layer;
  }

  #onePixel() {
    const { gl } = this;
    const frame = gl.createFramebuffer();
    gl.bindFramebuffer(gl.FRAMEBUFFER, frame);
    for (const [format, use] of [[gl.RGBA8, gl.COLOR_ATTACHMENT0], [gl.DEPTH_COMPONENT24, gl.DEPTH_ATTACHMENT]]) {
      const buffer = gl.createRenderbuffer();
      gl.bindRenderbuffer(gl.RENDERBUFFER, buffer);
      gl.renderbufferStorage(gl.RENDERBUFFER, format, 1, 1);
      gl.framebufferRenderbuffer(gl.FRAMEBUFFER, use, gl.RENDERBUFFER, buffer);
    }
    return frame;
  }

  /** Fill the layer "skin" or "cut". */
  load(name, corners, placings = ONE_COPY) {
    const { gl } = this;
    const layer = Object.assign(this.layers[name], { count: corners.length / 4, copies: placings.length });
    for (const [buffer, data] of [[layer.corners, corners], [layer.placings, new Float32Array(placings.flat())]]) {
      gl.bindBuffer(gl.ARRAY_BUFFER, buffer);
      gl.bufferData(gl.ARRAY_BUFFER, data, gl.STATIC_DRAW);
    }
  }

  colour(stops) {
    const { gl } = this;
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGB, stops.length, 1, 0, gl.RGB, gl.UNSIGNED_BYTE, new Uint8Array(stops.flat()));
  }

  /** `look` has the view's three rows, the light, the part's size, the plane that clips it, and the marked faces. */
  paint(look, from = null) {
    const { gl } = this;
    const at = (name) => gl.getUniformLocation(this.program, name);
    gl.bindFramebuffer(gl.FRAMEBUFFER, from && this.pixel);
    gl.viewport(-(from?.[0] ?? 0), -(from?.[1] ?? 0), gl.canvas.width, gl.canvas.height);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.uniformMatrix3x4fv(at("view"), false, look.view.flat());
    gl.uniform3fv(at("light"), look.light);
    gl.uniform2fv(at("marked"), look.marked);
    gl.uniform1f(at("size"), look.size / 1000);
    gl.uniform1i(at("isFaces"), look.isFaces);
    gl.uniform1i(at("isReading"), Boolean(from));
    for (const [name, layer] of Object.entries(this.layers)) {
      gl.uniform4fv(at("plane"), name === "skin" ? look.plane : [0, 0, 0, 0]);
      gl.uniform1i(at("isLit"), name === "skin");
      gl.bindVertexArray(layer.array);
      if (layer.count) gl.drawArraysInstanced(gl.TRIANGLES, 0, layer.count, layer.copies);
    }
  }

  /** The value at a pixel, counted from the bottom left; null where there is no part. */
  read(look, x, y) {
    const pixel = new Uint8Array(4);
    this.paint(look, [Math.floor(x), Math.floor(y)]);
    this.gl.readPixels(0, 0, 1, 1, this.gl.RGBA, this.gl.UNSIGNED_BYTE, pixel);
    const code = (pixel[0] << 16) + (pixel[1] << 8) + pixel[2];
    return pixel[3] ? (look.isFaces ? code - 1 : code / 1e6) : null;
  }
}
