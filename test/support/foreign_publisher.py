"""A publisher of a type that ROS here does not have, from an independent DDS."""

from contextlib import contextmanager
from dataclasses import dataclass

from cyclonedds.domain import Domain, DomainParticipant
from cyclonedds.idl import IdlStruct
from cyclonedds.pub import DataWriter
from cyclonedds.topic import Topic

_LOCALHOST_ONLY = """
<CycloneDDS><Domain>
  <General>
    <Interfaces><NetworkInterface address="127.0.0.1"/></Interfaces>
    <AllowMulticast>false</AllowMulticast>
  </General>
  <Discovery>
    <ParticipantIndex>auto</ParticipantIndex>
    <Peers><Peer address="127.0.0.1"/></Peers>
    <SPDPInterval>0.5s</SPDPInterval>
  </Discovery>
</Domain></CycloneDDS>
"""


@dataclass
class AudioStamped(IdlStruct, typename="audio_common_msgs::msg::dds_::AudioStamped_"):
    """The other audio_common_msgs's message, of which only the name matters."""

    rate: int


@contextmanager
def foreign_publisher(domain_id):
    """Advertise it on `/audio`."""
    domain = Domain(domain_id, _LOCALHOST_ONLY)
    participant = DomainParticipant(domain_id)
    writer = DataWriter(participant, Topic(participant, "rt/audio", AudioStamped))
    try:
        yield
    finally:
        for entity in (writer, participant, domain):
            entity.__del__()
