# %% tags=["parameters"]
k = 1
result_path = None

# %%
with open(result_path, "w") as file:
    file.write(f'{{"square": {k * k}}}')
