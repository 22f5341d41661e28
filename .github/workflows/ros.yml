name: ROS 2

on: [push, pull_request]

jobs:
  colcon:
    runs-on: ubuntu-latest
    container: ros:${{ matrix.distro }}-ros-base
    strategy:
      fail-fast: false
      matrix:
        distro: [humble, jazzy, kilted]
    env:
      PIP_BREAK_SYSTEM_PACKAGES: "1"
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/synchronous_ins_ros
      - name: Install the dependencies
        run: |
          apt-get update
          apt-get install -y python3-pip ros-${{ matrix.distro }}-robot-localization
          rosdep update --rosdistro ${{ matrix.distro }}
          rosdep install --from-paths src --ignore-src --rosdistro ${{ matrix.distro }} -y
          # For the tests alone. ROS and transforms3d need the numpy that apt gave them.
          numpy=$(python3 -c 'import numpy; print(numpy.__version__)')
          python3 -m pip install pandas plotly pygeomag pymavlink pynmeagps pyproj pyulog rosbags webencodings "numpy==$numpy"
      - name: Build and test
        run: |
          source /opt/ros/${{ matrix.distro }}/setup.bash
          colcon build
          source install/setup.bash
          colcon test --event-handlers console_direct+
          colcon test-result --verbose

  wheels:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - run: make test
