"""What anchors send. A new format is a module with a `Decoder`, and a line in `FORMATS`."""

from jlas_ros.io.wire.atlas import AtlasDecoder
from jlas_ros.io.wire.decoder import Decoder
from jlas_ros.io.wire.listener import ListenerDecoder
from jlas_ros.io.wire.plain import PlainDecoder

FORMATS: dict[str, type[Decoder]] = {
    "plain": PlainDecoder,
    "listener": ListenerDecoder,
    "atlas": AtlasDecoder,
}
