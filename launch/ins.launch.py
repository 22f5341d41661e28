"""The node on a robot."""

from launch.actions import DeclareLaunchArgument
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription

PACKAGE = "synchronous_ins_ros"
TOPICS = {
    "imu_topic": "imu",
    "fix_topic": "gnss/fix",
    "vel_topic": "gnss/vel",
    "mag_topic": "mag",
    "wheel_topic": "wheel/odometry",
    "pressure_topic": "pressure",
    "heading_topic": "gnss/heading",
    "odometry_topic": "odometry/filtered",
}


def generate_launch_description() -> LaunchDescription:
    defaults = PathJoinSubstitution([FindPackageShare(PACKAGE), "config", "default.yaml"])
    use_sim_time = ParameterValue(LaunchConfiguration("use_sim_time"), value_type=bool)
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(
                    argument, default_value=topic, description=f"The topic to use for {topic}"
                )
                for argument, topic in TOPICS.items()
            ),
            DeclareLaunchArgument("namespace", default_value="", description="The node's namespace"),
            DeclareLaunchArgument("params_file", default_value=defaults, description="A parameter file"),
            DeclareLaunchArgument("use_sim_time", default_value="false", description="Follow /clock"),
            DeclareLaunchArgument("rqt", default_value="false", description="Open rqt_reconfigure"),
            Node(
                package=PACKAGE,
                executable="ins_node",
                name="synchronous_ins",
                namespace=LaunchConfiguration("namespace"),
                parameters=[LaunchConfiguration("params_file"), {"use_sim_time": use_sim_time}],
                remappings=[(topic, LaunchConfiguration(argument)) for argument, topic in TOPICS.items()],
                output="screen",
            ),
            Node(
                package="rqt_reconfigure",
                executable="rqt_reconfigure",
                condition=IfCondition(LaunchConfiguration("rqt")),
            ),
        ]
    )
