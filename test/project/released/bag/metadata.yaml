rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 1950000000
  files:
  - duration:
      nanoseconds: 1950000000
    message_count: 88
    path: bag.db3
    starting_time:
      nanoseconds_since_epoch: 1750000000000000000
  message_count: 88
  relative_file_paths:
  - bag.db3
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1750000000000000000
  storage_identifier: sqlite3
  topics_with_message_count:
  - message_count: 10
    topic_metadata:
      name: /gnss/fix
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sensor_msgs/msg/NavSatFix
      type_description_hash: 
        RIHS01_62223ab3fe210a15976021da7afddc9e200dc9ec75231c1b6a557fc598a65404
  - message_count: 10
    topic_metadata:
      name: /gnss/vel
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/TwistWithCovarianceStamped
      type_description_hash: 
        RIHS01_77b67434531e6529b7a0091357b186b6ebdb17fd9ffd3e0c7ce9d3fb11a44563
  - message_count: 10
    topic_metadata:
      name: /mag
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sensor_msgs/msg/MagneticField
      type_description_hash: 
        RIHS01_e80f32f56a20486c9923008fc1a1db07bbb273cbbf6a5b3bfa00835ee00e4dff
  - message_count: 10
    topic_metadata:
      name: /wheel/odometry
      offered_qos_profiles: ''
      serialization_format: cdr
      type: nav_msgs/msg/Odometry
      type_description_hash: 
        RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
  - message_count: 4
    topic_metadata:
      name: /pressure
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sensor_msgs/msg/FluidPressure
      type_description_hash: 
        RIHS01_22dfb2b145a0bd5a31a1ac3882a1b32148b51d9b2f3bab250290d66f3595bc32
  - message_count: 4
    topic_metadata:
      name: /gnss/heading
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sensor_msgs/msg/Imu
      type_description_hash: 
        RIHS01_7d9a00ff131080897a5ec7e26e315954b8eae3353c3f995c55faf71574000b5b
  - message_count: 40
    topic_metadata:
      name: /imu
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sensor_msgs/msg/Imu
      type_description_hash: 
        RIHS01_7d9a00ff131080897a5ec7e26e315954b8eae3353c3f995c55faf71574000b5b
  version: 8
