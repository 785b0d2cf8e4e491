from io import BytesIO
from uuid import uuid4

import rolestore.django as access
from django import forms
from django.core.paginator import Paginator
from django.db import transaction
from django.http import FileResponse, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from .models import Work


class DepositForm(forms.Form):
    title = forms.CharField(max_length=255)
    file = forms.FileField()


def index(request: HttpRequest) -> HttpResponse:
    query = request.GET.get("q", "")
    works = access.Results(request, Work, query, under="theses", sort="title")
    page = Paginator(works, 10).get_page(request.GET.get("page"))
    return render(request, "works/index.html", {"page": page, "query": query, "form": DepositForm()})


def show(request: HttpRequest, pk: int) -> HttpResponse:
    work = access.get_permitted(request, "read", Work, pk=pk)
    context = {"work": work, "may_download": request.user.has_perm("rolestore.download", work)}
    return render(request, "works/show.html", context)


def download(request: HttpRequest, pk: int) -> FileResponse:
    work = access.get_permitted(request, "download", Work, pk=pk)
    return FileResponse(BytesIO(work.content), as_attachment=True, filename=f"work-{pk}")


@require_POST
@transaction.atomic
def deposit(request: HttpRequest) -> HttpResponse:
    form = DepositForm(request.POST, request.FILES)
    if not form.is_valid():
        return HttpResponse("A deposit needs a title and a file.", status=400)
    title = form.cleaned_data["title"]
    work = Work.objects.create(rolestore_id=f"work:{uuid4()}", title=title, content=form.cleaned_data["file"].read())
    access.apply(request, [{"op": "put", "resource": work.rolestore_id, "governed_by": "theses", "title": title}])
    return redirect(f"/works/{work.pk}")
