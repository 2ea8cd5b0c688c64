// Only compiled: shows that the published types serve a TypeScript app, and refuse mistakes.

import { connect, type DataChannel } from "./twinbridge.js";

const client = await connect({ app: "kiosk" });
client.on("disconnected", (error) => error.message.length);
// @ts-expect-error Only a channel has messages.
client.on("message", () => {});
// @ts-expect-error The inner workings are no part of the API.
client.switchboard;

const { status } = await client.app.to("printer").emit("print", { text: "Hello" });
const channel: DataChannel = await client.app.getDataChannel("printer", { name: "jobs", ordered: false });
const sent: boolean = await channel.send({ status });
channel.on("message", (message) => sent && message);

const media = await client.app.getMediaStream("door", { name: "sub" });
document.createElement("video").srcObject = media.stream;

const room = await client.getTwin("room-1001");
await room.updateDesired({ setpoint: 3 }, { for: "2h", until: "next" });
// @ts-expect-error A time has a unit.
await room.updateDesired({ setpoint: 3 }, { for: 2 });
