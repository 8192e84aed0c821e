/**
 * Protobuf's wire format, for types that only a `Shape` describes. It is ours so that a grpc-js
 * user's matchers load no second protobuf library.
 */
import { Buffer } from "../../platform/index.js";
import { kitRangeError } from "../../support/errors.js";
import { fitInteger, is64Bit, type ScalarType } from "../shape.js";
import { asBuffer } from "../values.js";

export const VARINT = 0;
export const BITS_64 = 1;
export const DELIMITED = 2;
export const GROUP_START = 3;
export const GROUP_END = 4;
export const BITS_32 = 5;

export function wireTypeOf(type: ScalarType): number {
  if (type === "string" || type === "bytes") return DELIMITED;
  if (type === "double" || type.endsWith("fixed64")) return BITS_64;
  return type === "float" || type.endsWith("fixed32") ? BITS_32 : VARINT;
}

const FIXED = {
  double: "DoubleLE",
  float: "FloatLE",
  fixed32: "UInt32LE",
  sfixed32: "Int32LE",
  fixed64: "BigUInt64LE",
  sfixed64: "BigInt64LE",
} as const;

export class WireWriter {
  private buffer = Buffer.allocUnsafe(128);
  private length = 0;

  finish(): Uint8Array {
    return this.buffer.subarray(0, this.length);
  }

  raw(bytes: Uint8Array): this {
    const at = this.reserve(bytes.length);
    this.buffer.set(bytes, at);
    return this;
  }

  varint(value: number | bigint): this {
    if (typeof value === "number" && value >= 0) {
      let rest = value;
      for (; rest > 127; rest = Math.floor(rest / 128)) this.byte((rest % 128) | 128);
      return this.byte(rest);
    }
    let rest = BigInt.asUintN(64, BigInt(value));
    for (; rest > 127n; rest >>= 7n) this.byte(Number(rest & 127n) | 128);
    return this.byte(Number(rest));
  }

  tag(number: number, wireType: number): this {
    return this.varint(number * 8 + wireType);
  }

  /** Bytes with their length before them. */
  bytes(bytes: Uint8Array): this {
    return this.varint(bytes.length).raw(bytes);
  }

  /** A whole field that holds a message. */
  message(number: number, content: Uint8Array, isGroup = false): this {
    if (isGroup) return this.tag(number, GROUP_START).raw(content).tag(number, GROUP_END);
    return this.tag(number, DELIMITED).bytes(content);
  }

  /** A whole field that holds a scalar. */
  field(number: number, type: ScalarType, value: unknown): this {
    return this.tag(number, wireTypeOf(type)).scalar(type, value);
  }

  /** `value` is as a `Form` holds it. */
  scalar(type: ScalarType, value: any): this {
    if (type === "bytes") return this.bytes(value);
    if (type === "string") {
      const size = Buffer.byteLength(value);
      const at = this.varint(size).reserve(size);
      this.buffer.write(value, at);
      return this;
    }
    if (type === "bool") return this.varint(Number(value));
    if (type === "sint32" || type === "sint64")
      return this.varint((BigInt(value) << 1n) ^ (BigInt(value) >> 63n));
    if (!(type in FIXED)) return this.varint(value);
    const at = this.reserve(wireTypeOf(type) === BITS_64 ? 8 : 4);
    this.buffer[`write${FIXED[type as keyof typeof FIXED]}`](value as never, at);
    return this;
  }

  private byte(value: number): this {
    const at = this.reserve(1);
    this.buffer[at] = value;
    return this;
  }

  private reserve(size: number): number {
    const at = this.length;
    this.length += size;
    if (this.length > this.buffer.length) {
      const larger = Buffer.allocUnsafe(this.length * 2);
      this.buffer.copy(larger, 0, 0, at);
      this.buffer = larger;
    }
    return at;
  }
}

export class WireReader {
  private readonly buffer: Buffer;
  private at = 0;

  constructor(bytes: Uint8Array) {
    this.buffer = asBuffer(bytes);
  }

  /** How many bytes have been read. */
  get position(): number {
    return this.at;
  }

  get hasMore(): boolean {
    return this.at < this.buffer.length;
  }

  varint(): bigint {
    let value = 0n;
    for (let shift = 0n; shift < 70n; shift += 7n) {
      const byte = this.buffer[this.advance(1)]!;
      value |= BigInt(byte & 127) << shift;
      if (byte < 128) return BigInt.asUintN(64, value);
    }
    throw kitRangeError("The bytes are not a protobuf message: a number does not end.");
  }

  tag(): [number: number, wireType: number] {
    const tag = this.count();
    if (tag < 8)
      throw kitRangeError("The bytes are not a protobuf message: a field has the number 0.");
    return [Math.floor(tag / 8), tag % 8];
  }

  bytes(): Buffer {
    const from = this.advance(this.count());
    return this.buffer.subarray(from, this.at);
  }

  scalar(type: ScalarType): unknown {
    if (type === "bytes") return this.bytes();
    if (type === "string") return this.bytes().toString();
    if (type in FIXED) {
      const from = this.advance(wireTypeOf(type) === BITS_64 ? 8 : 4);
      return this.buffer[`read${FIXED[type as keyof typeof FIXED]}`](from);
    }
    let value = this.varint();
    if (type === "bool") return value !== 0n;
    if (type.startsWith("sint")) value = (value >> 1n) ^ -(value & 1n);
    const integer = fitInteger(value, type);
    return is64Bit(type) ? integer : Number(integer);
  }

  /** Passes over one field's value, and returns its bytes: for a message or group, its content. */
  skip(wireType: number): Buffer {
    if (wireType === DELIMITED) return this.bytes();
    const from = this.at;
    if (wireType === VARINT) this.varint();
    else if (wireType === BITS_64 || wireType === BITS_32)
      this.advance(wireType === BITS_64 ? 8 : 4);
    else if (wireType === GROUP_START) return this.group();
    else
      throw kitRangeError(`The bytes are not a protobuf message: ${wireType} is not a wire type.`);
    return this.buffer.subarray(from, this.at);
  }

  /** A tag or a length. Most are one byte, which needs no `bigint`. */
  private count(): number {
    const byte = this.buffer[this.at];
    if (byte === undefined || byte > 127) return Number(this.varint());
    this.at++;
    return byte;
  }

  private group(): Buffer {
    for (const from = this.at; ;) {
      const end = this.at;
      const [, wireType] = this.tag();
      if (wireType === GROUP_END) return this.buffer.subarray(from, end);
      this.skip(wireType);
    }
  }

  private advance(size: number): number {
    const from = this.at;
    this.at += size;
    if (this.at <= this.buffer.length) return from;
    throw kitRangeError("The bytes are not a protobuf message: they end inside a field.");
  }
}
