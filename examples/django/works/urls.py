from django.contrib.auth.views import LoginView
from django.urls import path

from . import views

urlpatterns = [
    path("", views.index),
    path("sign-in", LoginView.as_view()),
    path("works", views.deposit),
    path("works/<int:pk>", views.show),
    path("works/<int:pk>/download", views.download),
]
