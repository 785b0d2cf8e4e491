from django.db import models


class Work(models.Model):
    rolestore_id = models.CharField(max_length=255, unique=True)
    title = models.CharField(max_length=255)
    content = models.BinaryField()

    def __str__(self) -> str:
        return self.title
