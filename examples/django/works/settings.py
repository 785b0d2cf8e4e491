"""Settings for trying the example on your own machine."""

import os
from pathlib import Path

HOME = Path(__file__).resolve().parent.parent

SECRET_KEY = os.environ["SECRET_KEY"]
ALLOWED_HOSTS = ["127.0.0.1", "localhost"]
INSTALLED_APPS = ["django.contrib.auth", "django.contrib.contenttypes", "django.contrib.sessions", "works"]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "rolestore.django.middleware",
]
AUTHENTICATION_BACKENDS = ["django.contrib.auth.backends.ModelBackend", "rolestore.django.Backend"]
ROLESTORE = {
    "URL": os.environ["ROLESTORE_URL"],
    "TOKEN": os.environ["ROLESTORE_TOKEN"],
    "CALLER": "works.access.caller",
}
ROOT_URLCONF = "works.urls"
LOGIN_REDIRECT_URL = "/"
TEMPLATES = [{"BACKEND": "django.template.backends.django.DjangoTemplates", "APP_DIRS": True}]
DATABASES = {"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": HOME / "works.sqlite3"}}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
