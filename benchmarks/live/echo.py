"""The least that a client can do: write each value of one node to another. It ends with its input."""

import asyncio
import logging
import sys

from asyncua import Client, ua


async def echo(url: str, source: str, sink: str, publish_ms: str) -> None:
    async with Client(url) as client:

        class Handler:
            async def datachange_notification(self, _node: object, value: float, _data: object) -> None:
                variant = ua.Variant(value, ua.VariantType.Double)
                await client.get_node(sink).write_value(ua.DataValue(variant, StatusCode=None))

        subscription = await client.create_subscription(float(publish_ms), Handler())
        await subscription.subscribe_data_change(client.get_node(source), sampling_interval=0)
        await asyncio.to_thread(sys.stdin.read)


if __name__ == "__main__":
    logging.getLogger("asyncua").setLevel(logging.ERROR)
    asyncio.run(echo(*sys.argv[1:]))
