#!/bin/sh
# Make the keys of a private cluster, and the Dask settings that use them.
#
#     deploy/certificates.sh ~/tbank-tls
#     export DASK_CONFIG=~/tbank-tls/dask.yaml
#
# Copy the folder to the same path on every host. Whoever can read it can run code on the cluster.
set -eu
umask 077
mkdir "${1:?usage: certificates.sh NEW_FOLDER}"
cd "$1"

certificate() {
    name=$1
    shift
    openssl req -x509 -days 3650 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc \
        -subj "/CN=tbank-$name" -keyout "$name.key" -out "$name.pem" "$@"
}
certificate authority -addext keyUsage=critical,keyCertSign
certificate member -CA authority.pem -CAkey authority.key -addext basicConstraints=CA:FALSE
rm authority.key # nothing more can be signed

cat > dask.yaml <<END
distributed:
  comm:
    require-encryption: true
    default-scheme: tls
    tls:
      ca-file: "$PWD/authority.pem"
      scheduler: &member {cert: "$PWD/member.pem", key: "$PWD/member.key"}
      worker: *member
      client: *member
END
