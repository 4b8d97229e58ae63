# One run on three pods. Build deploy/docker/Dockerfile, push the image, and put its name below.
#
#   kubectl apply -f job.yaml
#   kubectl logs --follow job/schatten-run
#
# The invite passes through a volume that every pod mounts, so the cluster needs ReadWriteMany storage.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: schatten
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests:
      storage: 1Gi
---
apiVersion: batch/v1
kind: Job
metadata:
  name: schatten-run
spec:
  backoffLimit: 0
  template:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000, fsGroupChangePolicy: OnRootMismatch}
      containers:
        - name: run
          image: schatten:0.2.0
          # --hosts equals the completions of the Job below.
          args: [run, karate, --json, --launcher, join, --hosts, "3", --invite, /shared/run.invite]
          resources:
            requests: {cpu: 250m, memory: 512Mi}
          volumeMounts:
            - {name: shared, mountPath: /shared}
      volumes:
        - name: shared
          persistentVolumeClaim: {claimName: schatten}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: schatten-hosts
spec:
  completions: 3
  parallelism: 3
  completionMode: Indexed
  # A pod that fails is not replaced, and does not take the others with it.
  backoffLimitPerIndex: 0
  template:
    metadata:
      labels: {app.kubernetes.io/name: schatten-host}
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000, fsGroupChangePolicy: OnRootMismatch}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: schatten-host}
      containers:
        - name: host
          image: schatten:0.2.0
          args: [host, /shared/run.invite, --ports, 7000-7199]
          resources:
            requests: {cpu: "1", memory: 1Gi}
          volumeMounts:
            - {name: shared, mountPath: /shared, readOnly: true}
      volumes:
        - name: shared
          persistentVolumeClaim: {claimName: schatten}
