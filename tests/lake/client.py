"""Does with PyIceberg what each line of its input says, and answers with a line. Both are JSON."""

import json
import sys

import pyarrow
from pyiceberg.catalog import load_catalog
from pyiceberg.io.pyarrow import PyArrowFileIO


class Client:
    def connect(self, properties):
        self.catalog = load_catalog("behalf", type="rest", **properties)

    def create(self, name, columns, *partitions):
        rows = pyarrow.table(columns)
        self.catalog.create_namespace_if_not_exists(name.rpartition(".")[0])
        table = self.catalog.create_table(name, rows.schema)
        for column in partitions:
            table.update_spec().add_identity(column).commit()
        table.append(rows)

    def append(self, name, columns):
        self.catalog.load_table(name).append(pyarrow.table(columns))

    def adopt(self, name, other):
        """Makes a table name the files of another as its own."""
        with (
            self.catalog.load_table(name).transaction() as change,
            change.update_snapshot().fast_append() as append,
        ):
            for task in self.catalog.load_table(other).scan().plan_files():
                append.append_data_file(task.file)

    def set_property(self, name, key, value):
        self.catalog.load_table(name).transaction().set_properties(
            {key: value}
        ).commit_transaction()

    def drop(self, name):
        self.catalog.drop_table(name)

    def rename(self, name, to):
        self.catalog.rename_table(name, to)

    def namespaces(self, *parent):
        return [".".join(name) for name in self.catalog.list_namespaces(*parent)]

    def tables(self, namespace):
        return [".".join(name) for name in self.catalog.list_tables(namespace)]

    def load(self, name):
        self.table = self.catalog.load_table(name)
        return self.table.metadata_location

    def scan(self, column, where="true"):
        """Reads the table that was loaded last, with whatever that gave."""
        return sorted(self.table.scan(row_filter=where).to_arrow()[column].to_pylist())

    def read(self, name, column, where="true"):
        self.load(name)
        return self.scan(column, where)

    def fetch(self, file, properties=None):
        """Reads any file as the table that was loaded last would, or with the given credential."""
        io = PyArrowFileIO(properties) if properties else self.table.io
        with io.new_input(file).open() as opened:
            return len(opened.read())

    def put(self, file, text):
        with self.table.io.new_output(file).create(overwrite=True) as opened:
            opened.write(text.encode())


client = Client()
for line in sys.stdin:
    method, *arguments = json.loads(line)
    try:
        answer = {"result": getattr(client, method)(*arguments)}
    except Exception as error:  # noqa: BLE001 (the test judges each)
        answer = {"error": f"{type(error).__name__}: {error}"}
    print(json.dumps(answer), flush=True)
