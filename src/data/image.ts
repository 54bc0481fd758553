// Decodes image files and fits them to a model's input. Where there is a choice it follows Pillow, with
// which most models were trained: no colour profiles, alpha dropped, Rec. 601 grey, plain CMYK, a bicubic filter.

import type { Sharp } from 'sharp';
import { InputError } from '../base/errors.ts';
import { readWhole } from '../base/files.ts';
import { formatCount } from '../base/numbers.ts';
import type { RawValues } from '../base/samples.ts';
import type { Shape } from '../base/shape.ts';
import { sizeOf } from '../base/shape.ts';
import { type FitOptions, isFlat, misfit, transposeInto, wantsChannelsFirst } from './fit.ts';
import { type Raster, readPlainPng } from './plain-png.ts';
import { rangeOf } from './range.ts';

/** Upright, with three values a pixel. They are floats where bytes would lose what the file holds. */
interface Picture {
  height: number;
  width: number;
  pixels: RawValues;
}

/** Some of these cannot be decoded. They are listed so that they are refused, and not skipped. */
export const IMAGE_NAME = /\.(png|jpe?g|jpe|jfif|webp|gif|tiff?|avif|hei[cf]|bmp|p[bgp]m)$/i;

/** A flat input smaller than this square is taken for a list of features. */
const SMALLEST_SIDE = 8;
const MOST_PIXELS = 2 ** 28;
/** A photo has a few pixels for each byte. Without these, a header alone could ask for gigabytes. */
const PIXELS = { free: 2 ** 25, perByte: 1024 };

export function isImage(bytes: Uint8Array): boolean {
  const head = Buffer.from(bytes.subarray(0, 12)).toString('hex');
  return /^(89504e47|ffd8ff|47494638|49492a00|4d4d002a|52494646.{8}57454250|.{8}66747970)/.test(head);
}

function tooManyPixels(what: string, limit: number): InputError {
  return new InputError(`${what} has more than the limit of ${formatCount(limit)} pixels`);
}

async function withImage<T>(path: string, use: (image: Sharp) => Promise<T>): Promise<T> {
  const bytes = readWhole(path);
  const { default: sharp } = await import('sharp');
  const limitInputPixels = Math.min(MOST_PIXELS, PIXELS.free + PIXELS.perByte * bytes.length);
  try {
    return await use(
      sharp(bytes, { autoOrient: true, ignoreIcc: true, failOn: 'truncated', limitInputPixels }),
    );
  } catch (error) {
    const [cause] = (error as Error).message.split('\n');
    if (/pixel limit/.test(cause)) throw tooManyPixels(`${path}, for a file of its size,`, limitInputPixels);
    const advice = /unsupported|heif/i.test(cause) ? '; convert it to PNG or JPEG' : '';
    throw new InputError(`cannot read the image ${path}: ${cause}${advice}`);
  }
}

/** Upright. Three channels only say that the file could hold colour. */
export async function storedShape(path: string): Promise<Shape> {
  const { autoOrient, channels } = await withImage(path, (image) => image.metadata());
  return [autoOrient.height, autoOrient.width, channels < 3 ? 1 : 3];
}

export async function hasColour(path: string): Promise<boolean> {
  const { pixels } = await decode(path);
  return pixels.some((value, at) => value !== pixels[at - (at % 3)]);
}

/** 16-bit pixels come on the scale of bytes, 0 to 255, with their fractions. Floats come as they are. */
async function exactPicture(image: Sharp): Promise<Picture> {
  const { space, depth } = await image.metadata();
  if (['char', 'short', 'int'].includes(depth) && (await image.stats()).channels.some(({ min }) => min < 0))
    throw new Error('it has negative integers; save it as float32, or as an .npy file');
  const { data, info } = await image
    .pipelineColourspace(space)
    .toColourspace(space)
    .raw({ depth: 'float' })
    .toBuffer({ resolveWithObject: true });
  const { height, width, channels } = info;
  const stored = new Float32Array(new Uint8Array(data).buffer);
  if (!stored.every(Number.isFinite)) throw new Error('it has pixels that are not finite');
  // Some programs widen a byte by shifting it, and others by repeating it.
  const widened = stored.every((value) => value % 256 === 0) ? 256 : 257;
  const unit = depth === 'ushort' || depth === 'short' ? widened : 1;
  const pixels = new Float32Array(height * width * 3).map((_, at) => {
    const [pixel, colour] = [Math.floor(at / 3) * channels, at % 3];
    if (space === 'cmyk')
      return ((255 - stored[pixel + colour] / unit) * (255 - stored[pixel + 3] / unit)) / 255;
    return stored[pixel + (channels < 3 ? 0 : colour)] / unit;
  });
  return { height, width, pixels: depth === 'uchar' ? Uint8Array.from(pixels, Math.round) : pixels };
}

function pictureOf({ height, width, channels, pixels }: Raster): Picture {
  return { height, width, pixels: channels === 4 ? withoutAlpha(pixels) : pixels };
}

async function decodeWithSharp(image: Sharp): Promise<Picture> {
  const { space, depth, hasAlpha } = await image.metadata();
  // What is drawn in the alpha is no measurement, so bytes hold it.
  if (space === 'cmyk' || (depth !== 'uchar' && !(hasAlpha && depth === 'ushort')))
    return exactPicture(image);
  const { data, info } = await image.toColourspace('srgb').raw().toBuffer({ resolveWithObject: true });
  return pictureOf({ ...info, pixels: data });
}

async function decode(path: string): Promise<Picture> {
  const plain = /\.png$/i.test(path) ? readPlainPng(readWhole(path)) : undefined;
  return plain ? pictureOf(plain) : withImage(path, decodeWithSharp);
}

/** A drawing on a clear canvas has one colour and is all in the alpha, so it is laid on a contrasting ground. */
function withoutAlpha(rgba: Uint8Array): Uint8Array {
  const isDrawing = rgba.every((value, at) => at % 4 === 3 || value === rgba[at % 4]);
  const ground = luma(rgba, 0) < 128 ? 255 : 0;
  const pixels = new Uint8Array((rgba.length / 4) * 3);
  for (let from = 0, to = 0; from < rgba.length; from += 4) {
    const opacity = isDrawing ? rgba[from + 3] / 255 : 1;
    for (let channel = 0; channel < 3; channel++) {
      pixels[to++] = Math.round(rgba[from + channel] * opacity + ground * (1 - opacity));
    }
  }
  return pixels;
}

function luma(pixels: RawValues, at: number): number {
  const grey = 0.299 * pixels[at] + 0.587 * pixels[at + 1] + 0.114 * pixels[at + 2];
  return pixels instanceof Uint8Array ? Math.round(grey) : grey;
}

async function resize(
  path: string,
  picture: Picture,
  [height, width]: Shape,
  crop?: number,
): Promise<RawValues> {
  if (picture.height === height && picture.width === width) return picture.pixels;
  const { default: sharp } = await import('sharp');
  const zoom = Math.max(height / picture.height, width / picture.width) / Math.min(crop ?? 1, 1);
  const zoomed = (extent: number, least: number): number =>
    crop ? Math.max(least, Math.floor(extent * zoom + 1e-6)) : least;
  const [tall, wide] = [zoomed(picture.height, height), zoomed(picture.width, width)];
  if (tall * wide > MOST_PIXELS)
    throw tooManyPixels(`${path}, once it is scaled to cover ${height}x${width},`, MOST_PIXELS);
  const raw = { width: picture.width, height: picture.height, channels: 3 } as const;
  const fitted = (pixels: Uint8Array | Uint16Array): Sharp =>
    sharp(pixels, { raw, limitInputPixels: MOST_PIXELS })
      .resize(wide, tall, { fit: 'fill', kernel: 'cubic' })
      .extract({ top: Math.floor((tall - height) / 2), left: Math.floor((wide - width) / 2), height, width });
  if (picture.pixels instanceof Uint8Array) return fitted(picture.pixels).raw().toBuffer();
  // sharp takes floats for linear light and converts them, so they go through it as 16-bit steps of their own range.
  const [low, high] = rangeOf(picture.pixels);
  const step = (high - low) / 0xffff || 1;
  const words = await fitted(Uint16Array.from(picture.pixels, (value) => Math.round((value - low) / step)))
    .pipelineColourspace('rgb16')
    .toColourspace('rgb16')
    .raw({ depth: 'ushort' })
    .toBuffer();
  return Float32Array.from(new Uint16Array(new Uint8Array(words).buffer), (word) => low + word * step);
}

/** The picture that an input of `shape` stands for. A flat one is the image as it is, or else a square. */
function frameFor(shape: Shape, { height, width }: Picture): Shape | undefined {
  if (!isFlat(shape)) return shape[2] === 1 || shape[2] === 3 ? shape : undefined;
  const size = sizeOf(shape);
  const square = (channels: number): Shape => {
    const side = Math.max(SMALLEST_SIDE, Math.round(Math.sqrt(size / channels)));
    return [side, side, channels];
  };
  const frames: Shape[] = [[height, width, 1], [height, width, 3], square(1), square(3)];
  return frames.find((frame) => sizeOf(frame) === size);
}

/** One image file as one sample of `shape`. */
export async function readImage(path: string, shape: Shape, options: FitOptions): Promise<RawValues> {
  const picture = await decode(path);
  const frame = frameFor(shape, picture);
  if (!frame) throw misfit(path, await storedShape(path), options);
  const pixels = await resize(path, picture, frame, options.input?.crop);
  const sample = new (pixels instanceof Uint8Array ? Uint8Array : Float32Array)(sizeOf(shape));
  if (frame[2] === 1) return sample.map((_, at) => luma(pixels, 3 * at));
  transposeInto(sample, pixels, isFlat(shape) && wantsChannelsFirst(options) ? frame[0] * frame[1] : 1);
  return sample;
}
