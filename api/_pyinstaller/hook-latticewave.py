"""PyInstaller cannot see the modules that are imported late or by generated code, nor the files that are read."""

from PyInstaller.utils.hooks import collect_data_files, collect_submodules

hiddenimports = collect_submodules("latticewave", lambda name: "._pyinstaller" not in name)
datas = collect_data_files("latticewave")
# The key of a compiled kernel is a hash of these sources.
module_collection_mode = {"latticewave": "pyz+py", "numba._version": "pyz+py"}
