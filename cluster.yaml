# Ray launcher file for machines that you reach by SSH; docs/guides/cluster.md goes through it.
# Fill in the three places marked FILL IN, then run `ray up cluster.yaml` from the root of the checkout.
# Every machine needs Linux, rsync, and the same python3 (3.11 to 3.14) with its venv module.
cluster_name: band-collocation
auth_mode: token   # `ray up` makes ~/.ray/auth_token if you have none, and copies it to the nodes

provider:
  type: local
  head_ip: HEAD_ADDRESS                                # FILL IN
  worker_ips: [WORKER_1_ADDRESS, WORKER_2_ADDRESS]     # FILL IN

auth:
  ssh_user: USER_NAME                                  # FILL IN
  ssh_private_key: ~/.ssh/id_ed25519                   # is copied to the head, which logs in to the workers with it

file_mounts:
  ~/band-collocation: .
rsync_exclude: [.git, .venv, /results]
rsync_filter: [.gitignore]

setup_commands:
  - python3 -m venv ~/bcp-venv
  - cd ~/band-collocation && ~/bcp-venv/bin/pip install --quiet --constraint constraints.txt '.[cluster]'
  # `ray exec` and `ray down` call `ray` from a login shell, so the environment has to be set there.
  - |
    cat > ~/bcp-venv/environment <<'END'
    export PATH=~/bcp-venv/bin:$PATH RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
    export RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9  # Ray would still report that statistics are off
    END
  - grep -qs bcp-venv/environment ~/.bashrc || echo '. ~/bcp-venv/environment' >> ~/.bashrc

# `ray stop` ends every Ray process of this user on the machine.
head_start_ray_commands:
  - ray stop
  # Ray 2.61's default autoscaler counts the head as a worker here, and leaves one machine unused.
  - RAY_enable_autoscaler_v2=0 ray start --head --port=6379 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379
