#!/bin/sh
# Keeps the contract of the official image: POSTGRES_USER, POSTGRES_PASSWORD, POSTGRES_DB and PGDATA, under any user id.
set -eu
PATH=$(echo /usr/lib/postgresql/*/bin):$PATH
if [ ! -s "$PGDATA/PG_VERSION" ]; then
    folder=$(mktemp -d)
    echo "postgres:x:$(id -u):$(id -g)::$PGDATA:/bin/false" > "$folder/passwd"
    echo "postgres:x:$(id -g):" > "$folder/group"
    echo "$POSTGRES_PASSWORD" > "$folder/password"
    (
        # Unlike the server, these two want a name for their user.
        export LD_PRELOAD=libnss_wrapper.so NSS_WRAPPER_PASSWD="$folder/passwd" NSS_WRAPPER_GROUP="$folder/group"
        initdb -U "$POSTGRES_USER" --pwfile "$folder/password" -E UTF8 --auth-local trust --auth-host scram-sha-256
        echo "CREATE DATABASE \"$POSTGRES_DB\"" | postgres --single postgres
    )
    rm -r "$folder"
    echo "host all all all scram-sha-256" >> "$PGDATA/pg_hba.conf"
    echo "listen_addresses = '*'" >> "$PGDATA/postgresql.conf"
fi
chmod 700 "$PGDATA"
exec "$@"
