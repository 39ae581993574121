#!/bin/sh
# autoscaling.sh FOLDER VERSION COMMAND...
# Runs the command beside Ray's real autoscaler, of version 1 or 2. The head has one CPU, and up to two nodes of two
# CPUs can be added. They are local processes, started by Ray's own test provider. All of it lives in namespaces of its
# own, which have only loopback, and ends with the command.
set -e
if [ $$ != 1 ]; then
    exec unshare --net --pid --fork --kill-child --mount-proc sh "$0" "$@"
fi
ip link set lo up
folder=$1
is_version_2=$(($2 - 1))
shift 2
head=fffffffffffffffffffffffffffffffffffffffffffffffffff00000

echo '{}' > "$folder/ray_bootstrap_config.yaml"  # or Ray would ask the cloud metadata addresses
cat > "$folder/cluster.yaml" << END
cluster_name: autoscaling
max_workers: 2
idle_timeout_minutes: 0.1
upscaling_speed: 1.0
provider:
  type: external
  module: ray.autoscaler._private.fake_multi_node.node_provider.FakeMultiNodeProvider
  use_node_id_as_ip: true
  disable_node_updaters: true
  disable_launch_config_check: true
  launch_multiple: true
  head_node_id: $head
head_node_type: ray.head.default
available_node_types:
  ray.head.default: {resources: {CPU: 1}, node_config: {}, max_workers: 0}
  worker: {resources: {CPU: 2, object_store_memory: 100000000}, node_config: {}, min_workers: 0, max_workers: 2}
auth: {}
file_mounts: {}
file_mounts_sync_continuously: false
END
for key in initialization_commands setup_commands head_setup_commands worker_setup_commands head_start_ray_commands \
    worker_start_ray_commands cluster_synced_files rsync_exclude rsync_filter; do
    echo "$key: []" >> "$folder/cluster.yaml"
done

export HOME="$folder" RAY_TMPDIR="$folder" RAY_AUTH_MODE=disabled RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9
RAY_FAKE_CLUSTER=1 AUTOSCALER_UPDATE_INTERVAL_S=1 RAY_enable_autoscaler_v2=$is_version_2 \
    RAY_CLOUD_INSTANCE_ID=$head RAY_OVERRIDE_NODE_ID_FOR_TESTING=$head \
    ray start --head --num-cpus=1 --object-store-memory=100000000 --include-dashboard=false --disable-usage-stats \
    --autoscaling-config="$folder/cluster.yaml"
RAY_ADDRESS=127.0.0.1:6379 "$@"
