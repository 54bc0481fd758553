// Decodes image files and fits them to a model's input. Where there is a choice it follows Pillow, with
// which most models were trained: no colour profiles, alpha dropped, Rec. 601 grey, a bicubic filter.
import type { Sharp } from 'sharp';
import { InputError } from '../base/errors.ts';
import { readWhole } from '../base/files.ts';
import { formatCount } from '../base/numbers.ts';
import type { Shape } from '../base/shape.ts';
import { sizeOf } from '../base/shape.ts';
import { type FitOptions, isFlat, misfit, transposeInto, wantsChannelsFirst } from './fit.ts';
import { type Raster, readPlainPng } from './plain-png.ts';

/** Upright, with three bytes a pixel. */
interface Picture {
  height: number;
  width: number;
  pixels: Uint8Array;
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

async function rasterOf(image: Sharp): Promise<Raster> {
  const { data, info } = await image.toColourspace('srgb').raw().toBuffer({ resolveWithObject: true });
  return { ...info, pixels: data };
}

async function decode(path: string): Promise<Picture> {
  const plain = /\.png$/i.test(path) ? readPlainPng(readWhole(path)) : undefined;
  const { height, width, channels, pixels } = plain ?? (await withImage(path, rasterOf));
  return { height, width, pixels: channels === 4 ? withoutAlpha(pixels) : pixels };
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

function luma(pixels: Uint8Array, at: number): number {
  return Math.round(0.299 * pixels[at] + 0.587 * pixels[at + 1] + 0.114 * pixels[at + 2]);
}

async function resize(
  path: string,
  picture: Picture,
  [height, width]: Shape,
  crop?: number,
): Promise<Uint8Array> {
  if (picture.height === height && picture.width === width) return picture.pixels;
  const { default: sharp } = await import('sharp');
  const zoom = Math.max(height / picture.height, width / picture.width) / Math.min(crop ?? 1, 1);
  const zoomed = (extent: number, least: number): number =>
    crop ? Math.max(least, Math.floor(extent * zoom + 1e-6)) : least;
  const [tall, wide] = [zoomed(picture.height, height), zoomed(picture.width, width)];
  if (tall * wide > MOST_PIXELS)
    throw tooManyPixels(`${path}, once it is scaled to cover ${height}x${width},`, MOST_PIXELS);
  const raw = { width: picture.width, height: picture.height, channels: 3 } as const;
  return sharp(picture.pixels, { raw, limitInputPixels: MOST_PIXELS })
    .resize(wide, tall, { fit: 'fill', kernel: 'cubic' })
    .extract({ top: Math.floor((tall - height) / 2), left: Math.floor((wide - width) / 2), height, width })
    .raw()
    .toBuffer();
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
export async function readImage(path: string, shape: Shape, options: FitOptions): Promise<Uint8Array> {
  const picture = await decode(path);
  const frame = frameFor(shape, picture);
  if (!frame) throw misfit(path, await storedShape(path), options);
  const pixels = await resize(path, picture, frame, options.input?.crop);
  const sample = new Uint8Array(sizeOf(shape));
  if (frame[2] === 1) return sample.map((_, at) => luma(pixels, 3 * at));
  transposeInto(sample, pixels, isFlat(shape) && wantsChannelsFirst(options) ? frame[0] * frame[1] : 1);
  return sample;
}
