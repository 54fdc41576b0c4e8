// A modbus-serial server on loopback, and payloads from sparkplug-payload.
const { ServerTCP } = require("modbus-serial");
const sparkplug = require("sparkplug-payload").get("spBv1.0");

const WRITERS = {
  int16: "writeInt16BE",
  uint16: "writeUInt16BE",
  int32: "writeInt32BE",
  uint32: "writeUInt32BE",
  int64: "writeBigInt64BE",
  uint64: "writeBigUInt64BE",
  float32: "writeFloatBE",
  float64: "writeDoubleBE",
};

function words(type, order, value) {
  const bytes = Buffer.alloc(Number(type.match(/\d+/)[0]) / 8);
  bytes[WRITERS[type]](/int64/.test(type) ? BigInt(value) : value);
  if (order === "BADC" || order === "DCBA") bytes.swap16();
  const all = Array.from({ length: bytes.length / 2 }, (_, index) => bytes.readUInt16BE(2 * index));
  return order === "CDAB" || order === "DCBA" ? all.reverse() : all;
}

// Each entry is [unit, table, offset, type, order, value].
function modbus(port, entries) {
  const memory = new Map();
  for (const [unit, table, offset, type, order, value] of entries) {
    const cells = type === "bool" ? [Boolean(value)] : words(type, order, value);
    cells.forEach((cell, index) => memory.set(`${unit} ${table} ${offset + index}`, cell));
  }
  const reader = (table) => (offset, unit) => {
    const key = `${unit} ${table} ${offset}`;
    if (!memory.has(key)) throw { modbusErrorCode: 2, msg: "illegal address" };
    return memory.get(key);
  };
  const tables = {
    getCoil: reader("coil"),
    getDiscreteInput: reader("discrete"),
    getInputRegister: reader("input"),
    getHoldingRegister: reader("holding"),
  };
  return new Promise((done) => new ServerTCP(tables, { host: "127.0.0.1", port }).on("initialized", done));
}

require("./control")({
  modbus,
  encode: (payload) => Buffer.from(sparkplug.encodePayload(payload)).toString("hex"),
  decode: (hex) => sparkplug.decodePayload(Buffer.from(hex, "hex")).metrics.map((m) => [m.name, m.type, m.value]),
});
