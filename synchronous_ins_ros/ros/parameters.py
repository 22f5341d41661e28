"""The settings as ROS parameters."""

from array import array
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from ..errors import InputError
from ..settings.parameter_file import is_owned_by_ros
from ..settings.setting import Setting
from ..settings.sources import declarations_with
from ..settings.values import Settings, parse
from ..text import printable


def descriptor_of(setting: Setting) -> ParameterDescriptor:
    """rqt gives a number with a range a slider, and one without a text box, which suits gains and noise."""
    descriptor = ParameterDescriptor(
        description=setting.summary,
        additional_constraints=setting.rule,
        read_only=not setting.live,
    )
    if setting.maximum is not None:
        bounds = FloatingPointRange(from_value=setting.minimum, to_value=setting.maximum, step=0.0)
        descriptor.floating_point_range = [bounds]
    return descriptor


def _for_ros(value: Any) -> Any:
    return (list(value) or [""]) if isinstance(value, tuple) else value


class NodeWithSettings(Node):
    """Declares every setting, and takes any spelling of a value that the setting does: 3 for 3.0, say."""

    def __init__(self, name: str) -> None:
        self.on_change: Callable[[dict[str, Any]], None] | None = None
        self.refused_at_start: list[str] = []
        super().__init__(name)
        # rclpy has no public way to read what the user gave before it checks the type.
        overrides = {key: _plain(parameter) for key, parameter in self._parameter_overrides.items()}
        self._sources, given = parse("sources", overrides.get("sources")), {}
        for key, value in overrides.items():
            if not is_owned_by_ros(key):
                try:
                    given[key] = parse(key, value, self._sources)
                except InputError as error:
                    if key in declarations_with(self._sources):
                        raise
                    # An unknown name may be another node's, in a /** section that they share.
                    self.refused_at_start.append(f"Ignored a parameter: {error}.")
        self.initial_settings = Settings(given)
        for key, value in self.initial_settings.items():
            self.declare_parameter(
                key,
                _for_ros(value),
                descriptor_of(self.initial_settings.declarations[key]),
                ignore_override=True,
            )

    def set_parameters(self, parameter_list: Sequence[Parameter]) -> list[SetParametersResult]:
        return [self.set_parameters_atomically([parameter]) for parameter in parameter_list]

    def set_parameters_atomically(self, parameter_list: Sequence[Parameter]) -> SetParametersResult:
        theirs = [parameter for parameter in parameter_list if is_owned_by_ros(parameter.name)]
        try:
            values = {
                p.name: parse(p.name, _plain(p), self._sources)
                for p in parameter_list
                if not is_owned_by_ros(p.name)
            }
            changes = {name: value for name, value in values.items() if self._is_change(name, value)}
        except InputError as error:
            self.get_logger().warning(
                printable(f"Refused a parameter: {error}.")
            )  # rqt does not show the reason
            return SetParametersResult(successful=False, reason=str(error))
        ours = [Parameter(name, value=_for_ros(value)) for name, value in changes.items()]
        result = super().set_parameters_atomically(theirs + ours)
        if result.successful and changes and self.on_change:
            self.on_change(changes)
        return result

    def show(self, values: Mapping[str, Any]) -> None:
        """Changes that have already taken effect."""
        super().set_parameters_atomically([Parameter(name, value=_for_ros(v)) for name, v in values.items()])

    def _is_change(self, name: str, value: Any) -> bool:
        if _for_ros(value) == _plain(self.get_parameter(name)):
            return False
        if not self.initial_settings.declarations[name].live:
            raise InputError(f"{name} can be set only when the node starts")
        return True


def _plain(parameter: Parameter) -> Any:
    return list(parameter.value) if isinstance(parameter.value, array | tuple) else parameter.value
