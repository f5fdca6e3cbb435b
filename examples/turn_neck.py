"""Turn a neck towards whoever is speaking. Run it beside robot.launch.xml.

    python3 examples/turn_neck.py --ros-args -p joint:=neck_yaw \\
        -r joint_trajectory:=/head_controller/joint_trajectory

The joint turns about the head's z, and is driven by ros2_control's joint_trajectory_controller.
With speech_only set for doa_node, it does not turn to doors and dishes.
"""

import contextlib
import math
from collections import deque

import rclpy
from geometry_msgs.msg import Vector3Stamped
from rclpy.duration import Duration
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

CLOSE_ENOUGH = math.radians(5)


class NeckTurner(Node):
    def __init__(self) -> None:
        super().__init__("neck_turner")
        self._joint = self.declare_parameter("joint", "neck_yaw").value
        self._limit = math.radians(self.declare_parameter("limit_deg", 80.0).value)
        self._speed = math.radians(self.declare_parameter("speed_deg_per_s", 90.0).value)
        self._angles: deque[tuple[int, float]] = deque(maxlen=1000)
        self._goal = math.inf
        self._command = self.create_publisher(JointTrajectory, "joint_trajectory", 1)
        self.create_subscription(JointState, "joint_states", self._note, qos_profile_sensor_data)
        self.create_subscription(Vector3Stamped, "doa", self._turn, 1)

    def _note(self, state: JointState) -> None:
        angle = dict(zip(state.name, state.position, strict=False)).get(self._joint)
        if angle is not None:
            self._angles.append((Time.from_msg(state.header.stamp).nanoseconds, angle))

    def _turn(self, direction: Vector3Stamped) -> None:
        if not self._angles:
            return
        # The direction is from the head as it stood when the sound came, not as it stands now.
        heard = Time.from_msg(direction.header.stamp).nanoseconds
        _, then = min(self._angles, key=lambda each: abs(each[0] - heard))
        talker = math.remainder(then + math.atan2(direction.vector.y, direction.vector.x), math.tau)
        goal = min(max(talker, -self._limit), self._limit)
        if abs(goal - self._goal) > CLOSE_ENOUGH:
            self._goal = goal
            seconds = max(abs(goal - self._angles[-1][1]) / self._speed, 0.2)
            point = JointTrajectoryPoint(
                positions=[goal], time_from_start=Duration(seconds=seconds).to_msg()
            )
            self._command.publish(JointTrajectory(joint_names=[self._joint], points=[point]))


if __name__ == "__main__":
    rclpy.init()
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(NeckTurner())
