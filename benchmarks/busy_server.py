"""An OPC UA server that gives every monitored item a new float at each publication, at almost no cost.

Real servers spend more on a value than their clients do, and on a small machine would set the pace. This is asyncua's,
with its notifications packed by numpy.

python -m benchmarks.busy_server PORT JSON     (the JSON maps node names to the values that they keep close to)
"""

import asyncio
import json
import logging
import sys
import time

import numpy as np
from asyncua import Server, ua
from asyncua.server import subscription_service
from asyncua.server.internal_subscription import InternalSubscription

NAMESPACE = "urn:benchmark"
NOTIFICATION = np.dtype([("handle", "<u4"), ("parts", "u1"), ("type", "u1"), ("value", "<f4"), ("time", "<i8")])
VALUE_AND_SOURCE_TIME = 0x05
SECONDS_FROM_1601 = 11_644_473_600


class BusySubscription(InternalSubscription):
    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.monitored_item_srv.create_monitored_items = self._monitor
        self._handles, self._centres = [], []
        self._chance = np.random.default_rng(1)

    async def _monitor(self, parameters):
        known = json.loads(sys.argv[2])
        for item in parameters.ItemsToCreate:
            self._handles.append(item.RequestedParameters.ClientHandle)
            self._centres.append(known.get(item.ItemToMonitor.NodeId.Identifier, 1e6))
        count = len(self._handles)
        ids = range(count - len(parameters.ItemsToCreate), count)
        return [ua.MonitoredItemCreateResult(MonitoredItemId=each + 1) for each in ids]

    def has_published_results(self):
        return bool(self._handles) or super().has_published_results()

    def _pop_triggered_datachanges(self, result):
        count, centres = len(self._handles), np.array(self._centres)
        items = np.zeros(count, NOTIFICATION)
        items["handle"], items["parts"], items["type"] = self._handles, VALUE_AND_SOURCE_TIME, ua.VariantType.Float
        items["value"] = centres + self._chance.normal(0, 1000, count) * (centres > 1e4)
        items["time"] = (time.time() - self._chance.uniform(0.1, 0.11, count) + SECONDS_FROM_1601) * 1e7
        body = count.to_bytes(4, "little") + items.tobytes() + bytes(4)
        kind = ua.NodeId(ua.ObjectIds.DataChangeNotification_Encoding_DefaultBinary)
        result.NotificationMessage.NotificationData.append(ua.ExtensionObject(TypeId=kind, Body=body))


async def serve(port):
    subscription_service.InternalSubscription = BusySubscription
    server = Server()
    await server.init()
    await server.register_namespace(NAMESPACE)
    server.set_endpoint(f"opc.tcp://127.0.0.1:{port}")
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    async with server:
        print("listening", flush=True)
        await asyncio.Event().wait()


if __name__ == "__main__":
    logging.disable(logging.ERROR)
    asyncio.run(serve(sys.argv[1]))
