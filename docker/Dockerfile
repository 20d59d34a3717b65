# From the repository's root: docker build -f docker/Dockerfile -t examshift .
FROM python:3.13-slim

RUN useradd --create-home --uid 10001 examshift && install -d -o examshift /data

# The kernel cache is keyed on the sources' times, which an image keeps only to the second.
RUN --mount=type=bind,target=/source \
    python -m venv /opt/examshift \
    && /opt/examshift/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source \
    && find /opt/examshift -path '*/examshift_engine/*' -name '*.py' -exec touch -d 2020-01-01 {} + \
    && /opt/examshift/bin/python -m compileall -q /opt/examshift/lib/*/site-packages/examshift_engine

ENV PATH=/opt/examshift/bin:$PATH \
    EXAMSHIFT_CACHE_DIR=/home/examshift/kernels
USER examshift
RUN python -c "import examshift_engine; examshift_engine.compile_kernels()"

# Holds examshift.db when EXAMSHIFT_DATABASE_URL is not set.
WORKDIR /data
VOLUME /data
EXPOSE 8000
ENTRYPOINT ["examshift"]
CMD ["serve", "--host", "0.0.0.0"]
