"""How a contrast and a blend read."""

import pandas as pd

from nsum._results.display import Block, TextTable, between, figure, people


def rounds_blocks(table: pd.DataFrame) -> list[Block]:
    def shown(low: str, high: str, form: object) -> list[str]:
        return [between(*own, form) for own in zip(table[low], table[high], strict=True)]

    level = f"{100 * table.attrs['level']:.6g}%"
    if "ratio" in table:
        columns = {
            "Difference": [figure(own, "+z,.0f") for own in table["difference"]],
            f"Its {level} interval": shown("difference_low", "difference_high", "{:+z,.0f}".format),
            "Ratio": list(map(figure, table["ratio"])),
            f"{level} interval": shown("ratio_low", "ratio_high", figure),
            "p": [figure(own, ".2g") for own in table["p_value"]],
        }
    else:
        columns = {
            "Estimate": list(map(people, table["estimate"])),
            f"{level} prediction interval": shown("pi_low", "pi_high", people),
            f"{level} sampling interval": shown("ci_low", "ci_high", people),
            "Weights": [
                " + ".join(figure(weight, ".0%") for weight in own) if own.notna().all() else "-"
                for _, own in table.filter(like="weight_").iterrows()
            ],
        }
    return [TextTable.of("Group", table.index, columns), table.attrs["verdict"]]
