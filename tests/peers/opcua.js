// node-opcua servers on loopback, by port.
const ua = require("node-opcua");
const path = require("path");

const servers = new Map();

async function start(port, options) {
  const store = (name, accept) =>
    new ua.OPCUACertificateManager({
      rootFolder: path.join(options.folder, name),
      automaticallyAcceptUnknownCertificate: accept,
    });
  const server = new ua.OPCUAServer({
    port,
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    serverCertificateManager: store("pki", false),
    userCertificateManager: store("users", false),
    securityPolicies: options.policies.map((name) => ua.SecurityPolicy[name]),
    userManager: { isValidUser: (name, password) => name === "twin" && password === "s3cret" },
    allowAnonymous: options.anonymous,
    serverCapabilities: options.capabilities,
    defaultSecureTokenLifetime: options.tokenLifetime,
  });
  await server.initialize();
  const folders = new Map();
  for (const uri of options.namespaces) {
    const space = server.engine.addressSpace;
    const namespace = space.registerNamespace(uri);
    folders.set(uri, namespace.addFolder(space.rootFolder.objects, { browseName: uri.split(":").pop() }));
  }
  await server.start();
  servers.set(port, { server, folders });
  return server.certificateFile;
}

function set(port, uri, values, { type = "Double", status = "Good", time } = {}) {
  const folder = servers.get(port).folders.get(uri);
  for (const [name, value] of Object.entries(values)) {
    const nodeId = `s=${name}`;
    const node =
      folder.namespace.findNode(nodeId) ??
      folder.namespace.addVariable({ organizedBy: folder, nodeId, browseName: name, dataType: type, valueRank: -2 });
    const arrayType = Array.isArray(value) ? ua.VariantArrayType.Array : ua.VariantArrayType.Scalar;
    const variant = { dataType: type, arrayType, value: value === "NaN" ? NaN : value };
    const code = typeof status === "number" ? ua.getStatusCodeFromCode(status) : ua.StatusCodes[status];
    node.setValueFromSource(variant, code, time ? new Date(time * 1000) : new Date());
  }
}

require("./control")({
  start,
  set,
  async structure(port, uri, name, pressure, fault) {
    const { server, folders } = servers.get(port);
    const [space, folder] = [server.engine.addressSpace, folders.get(uri)];
    const define = (browseName, fields) =>
      folder.namespace.findDataType(browseName) ??
      folder.namespace.createDataType({ browseName, isAbstract: false, subtypeOf: "Structure", partialDefinition: fields });
    const field = (name, dataType, valueRank = -1) => ({ name, dataType: ua.resolveNodeId(dataType), valueRank });
    const dataType = define("Transmitter", [
      field("Name", "String"),
      field("Span", "Range"),
      field("Damping", "Duration"),
      field("Last", "Float", 1),
      field("PV", "Double"),
      field("Fault", "Boolean"),
    ]);
    if (!dataType.findReferences("HasEncoding").length) {
      const encoding = folder.namespace.addObject({ browseName: { name: "Default Binary", namespaceIndex: 0 } });
      dataType.addReference({ referenceType: "HasEncoding", nodeId: encoding.nodeId });
      delete space.$$extraDataTypeManager; // or it would not look at the new type
      await ua.ensureDatatypeExtracted(space);
    }
    const members = { name: "PT", span: { low: 0, high: 60 }, damping: 5, last: [1, 2.5], PV: pressure, fault };
    const node =
      folder.namespace.findNode(`s=${name}`) ??
      folder.namespace.addVariable({ organizedBy: folder, nodeId: `s=${name}`, browseName: name, dataType });
    node.setValueFromSource({ dataType: "ExtensionObject", value: space.constructExtensionObject(dataType, members) });
  },
  level(port, value) {
    const node = servers.get(port).server.engine.addressSpace.findNode("i=2267");
    node.bindVariable({ get: () => new ua.Variant({ dataType: "Byte", value }) }, true);
  },
  loseNotification(port) {
    for (const session of Object.values(servers.get(port).server.engine._sessions)) {
      for (const subscription of session.publishEngine.subscriptions) {
        const pop = subscription._popNotificationToSend;
        subscription._popNotificationToSend = function () {
          this._popNotificationToSend = pop;
          this._get_next_sequence_number();
          return Object.assign(pop.call(this), { notificationData: [] });
        };
      }
    }
  },
  async pulse(port, uri, name, milliseconds) {
    set(port, uri, { [name]: true }, { type: "Boolean" });
    await new Promise((done) => setTimeout(done, milliseconds));
    set(port, uri, { [name]: false }, { type: "Boolean" });
  },
  remove(port, uri, name) {
    const { namespace } = servers.get(port).folders.get(uri);
    namespace.deleteNode(namespace.findNode(`s=${name}`));
  },
  addNamespace(port, uri) {
    const { server, folders } = servers.get(port);
    const space = server.engine.addressSpace;
    folders.set(uri, space.registerNamespace(uri).addFolder(space.rootFolder.objects, { browseName: "added" }));
  },
  async trust(port, store, file) {
    const certificate = require("node-opcua-crypto").readCertificate(file);
    await servers.get(port).server[store].trustCertificate(certificate);
  },
  state: (port, name) => servers.get(port).server.engine.setServerState(ua.ServerState[name]),
  sessions: (port) => servers.get(port).server.currentSessionCount,
  async endSubscriptions(port) {
    for (const session of Object.values(servers.get(port).server.engine._sessions)) {
      for (const subscription of [...session.publishEngine.subscriptions]) session.deleteSubscription(subscription.id);
    }
  },
  async stop(port) {
    await servers.get(port).server.shutdown(0);
    servers.delete(port);
  },
});
