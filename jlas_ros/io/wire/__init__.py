"""What anchors send. A new format is a module with a `Decoder`, and a line in `FORMATS`."""

from jlas_ros.io.wire.atlas import AtlasDecoder
from jlas_ros.io.wire.decoder import Decoder
from jlas_ros.io.wire.listener import ListenerDecoder
from jlas_ros.io.wire.loco import LocoDecoder
from jlas_ros.io.wire.plain import PlainDecoder
from jlas_ros.io.wire.qorvo import QorvoDecoder

FORMATS: dict[str, type[Decoder]] = {
    "plain": PlainDecoder,
    "listener": ListenerDecoder,
    "atlas": AtlasDecoder,
    "loco": LocoDecoder,
    "qorvo": QorvoDecoder,
}
