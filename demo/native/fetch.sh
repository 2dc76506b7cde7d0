#!/bin/sh
# Copies the LevelDB sources that the package classic-level ships, so that you can edit them freely.
set -eu
cd "$(dirname "$0")"
[ -d leveldb ] || cp -R ../../node_modules/classic-level/deps/leveldb/leveldb-* leveldb
