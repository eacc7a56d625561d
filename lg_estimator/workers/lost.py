"""What stands in for a result that no worker lived to give."""


class Lost:
    def __str__(self) -> str:
        return "its worker process died, perhaps for lack of memory; try fewer --jobs."
