// For WebDriver, in a page of Chromium's DevTools: loads a heap snapshot with the workers of the Memory panel.
// Gives the total size, the first object of each class, and the names of that object's edges.
const [text, done] = arguments;

function start() {
  const worker = new Worker('heap_snapshot_worker-entrypoint.js', {type: 'module'});
  const waiting = new Map();
  let last = 0;
  const call = (message, ports = []) => new Promise((resolve, reject) => {
    waiting.set(++last, (reply) => reply.error ? reject(new Error(reply.error)) : resolve(reply.result));
    worker.postMessage({callId: last, ...message}, ports);
  });
  return new Promise((resolve) => worker.addEventListener('message', ({data}) => {
    if (data === 'workerReady') resolve(call);
    else if (waiting.has(data.callId)) waiting.get(data.callId)(data);
  }));
}

async function load() {
  const [loader, snapshot, provider] = [1, 2, 3];
  const [call, callSecond] = await Promise.all([start(), start()]);
  const method = (objectId, methodName, ...methodArguments) =>
    call({disposition: 'method', objectId, methodName, methodArguments});
  const factory = (objectId, newObjectId, methodName, methodArguments, ports) =>
    call({disposition: 'factory', objectId, newObjectId, methodName, methodArguments}, ports);
  const channel = new MessageChannel();
  await call({disposition: 'createLoader', objectId: loader});
  await method(loader, 'write', text);
  await method(loader, 'close');
  await callSecond({disposition: 'setupForSecondaryInit', objectId: loader}, [channel.port2]);
  await factory(loader, snapshot, 'buildSnapshot', [], [channel.port1]);
  const classes = {};
  for (const each of Object.values(await method(snapshot, 'aggregatesWithFilter', {}))) {
    await factory(snapshot, provider, 'createEdgesProvider', [each.idxs[0]]);
    const edges = (await method(provider, 'serializeItemsRange', 0, 10)).items.map((edge) => edge.name);
    classes[each.name] = {count: each.count, self: each.self, retained: each.maxRet, edges};
  }
  return {total: (await method(snapshot, 'getStatistics')).total, classes};
}

load().then(done, (error) => done(String(error)));
