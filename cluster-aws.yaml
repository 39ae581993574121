# Ray launcher file for AWS. It is validated against Ray's schema, and has never been launched.
# It needs boto3 and AWS credentials, and it costs money until `ray down cluster-aws.yaml`.
# The head's disk goes with it, so keep the results in a bucket that the head's instance profile may write to:
#
#     ray exec cluster-aws.yaml 'bcp-run competitive --address auto --out s3://BUCKET/competitive'
#     bcp report s3://BUCKET/competitive
cluster_name: band-collocation
auth_mode: token   # `ray up` makes ~/.ray/auth_token if you have none, and copies it to the nodes
max_workers: 8
idle_timeout_minutes: 5

provider:
  type: aws
  region: eu-west-1
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 2}   # of 4, which leaves two for the driver and Ray
    node_config:
      InstanceType: m7a.xlarge
      ImageId: UBUNTU_24_04_IMAGE_ID   # FILL IN, for your region
      BlockDeviceMappings: &disk
        - {DeviceName: /dev/sda1, Ebs: {VolumeSize: 30}}
  worker:
    min_workers: 0
    max_workers: 8
    resources: {}
    node_config:
      InstanceType: c7a.4xlarge
      ImageId: UBUNTU_24_04_IMAGE_ID   # FILL IN
      BlockDeviceMappings: *disk
      InstanceMarketOptions: {MarketType: spot}

file_mounts:
  ~/band-collocation: .
rsync_exclude: [.git, .venv, /results]
rsync_filter: [.gitignore]

setup_commands:
  - sudo apt-get update && sudo apt-get install --yes python3-venv
  - python3 -m venv ~/bcp-venv
  - cd ~/band-collocation && ~/bcp-venv/bin/pip install --quiet --constraint constraints.txt '.[cluster]' boto3
  - |
    cat > ~/bcp-venv/environment <<'END'
    export PATH=~/bcp-venv/bin:$PATH RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
    export RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9  # Ray would still report that statistics are off
    END
  - grep -qs bcp-venv/environment ~/.bashrc || echo '. ~/bcp-venv/environment' >> ~/.bashrc
head_setup_commands: []
worker_setup_commands: []

head_start_ray_commands:
  - ray stop
  - ray start --head --port=6379 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379
