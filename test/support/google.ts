import googleType from "google-protobuf/google/protobuf/type_pb.js";

const serialize = (message: any) => Buffer.from(message.serializeBinary());
const deserialize = (bytes: Buffer) => googleType.Type.deserializeBinary(new Uint8Array(bytes));

/** A service of the classes that google-protobuf ships, which `protoc --js_out` wrote. */
export const googleService = {
  get: {
    path: "/every.v1.EveryService/Get",
    requestStream: false,
    responseStream: false,
    requestSerialize: serialize,
    responseSerialize: serialize,
    requestDeserialize: deserialize,
    responseDeserialize: deserialize,
  },
};
