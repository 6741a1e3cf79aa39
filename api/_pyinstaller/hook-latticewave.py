"""PyInstaller cannot see the modules that are imported late or by generated code, nor the files that are read."""

from PyInstaller.utils.hooks import collect_data_files, collect_submodules

# The last two would bring all of PyTorch and JAX. A program that uses one imports it by name.
left_out = ("latticewave._pyinstaller", "latticewave.torch", "latticewave.jax")
hiddenimports = collect_submodules("latticewave", lambda name: not name.startswith(left_out))
datas = collect_data_files("latticewave")
# The key of a compiled kernel is a hash of these sources.
module_collection_mode = {"latticewave": "pyz+py", "numba._version": "pyz+py"}
